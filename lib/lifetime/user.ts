import type { Shutdown } from './shutdown.js';

/** A cached product, as its users see it. */
export interface Usable {
  /** One of its users has ended. */
  endUse(): void;
  /** Has its cache go back down to `max`. */
  shrinkCache(): void;
}

/**
 * The cached products that one request, scope, creation or disposer has got. It leads to none of
 * those, so that it can be ended after a forgotten scope has been collected.
 */
export class User {
  hasEnded = false;
  private used?: Set<Usable>;
  private releaseEnd?: () => void;

  /** With `shutdown`, its uses make the very end of that wait. */
  constructor(protected readonly shutdown?: Shutdown) {}

  get hasUses(): boolean {
    return this.used !== undefined;
  }

  /** Reports whether this is a new use. */
  use(product: Usable): boolean {
    if (this.hasEnded || this.used?.has(product)) return false;
    this.used ??= new Set();
    this.used.add(product);
    this.releaseEnd ??= this.shutdown?.holdEnd();
    return true;
  }

  /** Ends all the uses before any cache shrinks, so that `max` can take the oldest of them. */
  end(): void {
    for (const product of this.endWithoutShrinking()) product.shrinkCache();
  }

  /** Gives the products that it has used. */
  endWithoutShrinking(): Iterable<Usable> {
    const used = this.used ?? [];
    this.hasEnded = true;
    this.used = undefined;
    for (const product of used) product.endUse();
    this.releaseEnd?.();
    return used;
  }
}
