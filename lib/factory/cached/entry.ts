import { setImmediate as nextTurn } from 'node:timers/promises';
import { attempt, type Disposal, type Failure } from '../../lifetime/disposal.js';
import type { Key } from './keys.js';
import type { PendingProduct } from './pending-product.js';
import { Listed } from './use-order.js';

/** One product of a cache, from the start of its creation to the end of its disposal. */
export class Entry extends Listed {
  /** Present until the product has arrived. */
  pending: PendingProduct | undefined;
  /** What `get` gives: the product, or the one promise of it. */
  result: unknown;
  product: unknown;
  disposal: Disposal | undefined;
  /** How many running requests and scopes have got it. Only a product with a disposal is counted. */
  users = 0;
  /** Whoever has got its promise is known to have received the product by now. */
  isDelivered = false;
  /** When it reaches `maxAgeMs`, and `idleMs`. */
  oldAt = Infinity;
  idleAt = Infinity;
  timer: NodeJS.Timeout | undefined;
  private onUnused: (() => void) | undefined;

  constructor(readonly key: Key) {
    super();
  }

  /** Says that `count` of its users have ended. */
  endUses(count: number): void {
    this.users -= count;
    if (this.users <= 0) this.onUnused?.();
  }

  /** Calls `then` once those who have the promise now have the product, and says if more have come. */
  whenDelivered(then: (wasAskedFor: boolean) => void): void {
    if (this.result === this.product) return then(false);
    const { usedAt } = this;
    const call = (): void => then(this.usedAt !== usedAt);
    (this.result as Promise<unknown>).then(call, call);
  }

  /** Disposes the product once it exists, its callers have it, and nobody uses it. Call this once. */
  async dispose(): Promise<Failure | undefined> {
    if (this.pending) await this.pending.settled;
    if (!this.disposal) return undefined;
    if (this.users > 0) await new Promise<void>((resolve) => (this.onUnused = resolve));
    else if (this.result !== this.product && !this.isDelivered) await nextTurn();
    return attempt(this.product, this.disposal);
  }
}
