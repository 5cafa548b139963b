import { logger } from '../common/errors.js';
import { logFailure } from './disposal.js';
import { Owner } from './owner.js';
import type { Shutdown } from './shutdown.js';

/** A shared cache, as its owner sees it. */
export interface Emptiable {
  /** Removes every product, waits for their users, and disposes them side by side. */
  empty(): Promise<void>;
}

/** Owns what one factory keeps until `app.close()`: its shared caches, and its own products. */
export class LastingOwner extends Owner {
  private readonly caches = new Set<unknown>();
  /** The early shutdown hook that it has been emptied for, until a product has warned of that. */
  private emptiedFor?: string;

  constructor(shutdown?: Shutdown) {
    super('the application', shutdown);
  }

  keepCache(cache: Emptiable): void {
    this.caches.add(cache);
    this.keep({ product: cache, disposal: () => cache.empty() });
  }

  /** Disposes the products so far, because `hook` is about to close what they inject. It stays open. */
  async emptyFor(hook: string): Promise<void> {
    // Work that is running may yet ask for a product.
    await this.shutdown?.waitForRunningWork();
    this.emptiedFor = hook;
    const own = this.listHoldings().filter((it) => !this.caches.has(it.product));
    const emptied = [...this.caches].map((cache) => (cache as Emptiable).empty());
    // Work that has begun meanwhile may have one of these. Only a cache knows its products' users.
    if (own.length > 0) await this.shutdown?.waitForRunningWork();
    await this.disposeEach(own, logFailure);
    await Promise.all(emptied);
  }

  /** Call this for each new product. */
  warnIfEmptied(product: string): void {
    if (this.emptiedFor === undefined) return;
    logger.warn(
      `${product} is created during shutdown, although ${this.emptiedFor} may have closed what it ` +
        `injects. Close that in onApplicationShutdown(), which waits until the products are disposed.`,
    );
    this.emptiedFor = undefined;
  }
}
