import { setImmediate } from 'node:timers/promises';
import type { Disposal, Failure } from '../../lifetime/dispose.js';
import type { Owner } from '../../lifetime/owner.js';

/** One product of a cache, from the start of its creation to the end of its disposal. */
export class Entry {
  /** What `get` gives: the product, or the one promise of it. */
  result: unknown;
  product: unknown;
  disposal?: Disposal;
  /** Present while creation is under way. It never rejects. */
  creating?: Promise<unknown>;
  usedAt = 0;
  /** Its neighbours in the order of use. An entry that is in no list is its own neighbour. */
  older: Entry = this;
  newer: Entry = this;
  /** The requests and scopes that have got it and have not ended. */
  private borrowers?: Set<Owner>;
  private onReturned?: () => void;

  constructor(readonly key: unknown) {}

  get isBorrowed(): boolean {
    return !!this.borrowers?.size;
  }

  lendTo(owner: Owner): void {
    const borrowers = (this.borrowers ??= new Set());
    if (owner.hasEnded || borrowers.has(owner)) return;
    borrowers.add(owner);
    owner.afterEnd(() => borrowers.delete(owner) && borrowers.size === 0 && this.onReturned?.());
  }

  /** Stops waiting for the borrowers. */
  recall(): void {
    this.borrowers?.clear();
    this.onReturned?.();
  }

  /** Disposes the product once it exists and nobody has borrowed it. Call this once. */
  async dispose(): Promise<Failure | undefined> {
    if (this.creating) await this.creating;
    if (!this.disposal) return undefined;
    if (this.isBorrowed) await new Promise<void>((returned) => (this.onReturned = returned));
    // A caller that has the promise must get the product before it is disposed.
    if (this.result !== this.product) await setImmediate();
    try {
      await this.disposal();
      return undefined;
    } catch (error) {
      return { product: this.product, error };
    }
  }

  unlink(): void {
    this.older.newer = this.newer;
    this.newer.older = this.older;
    this.older = this.newer = this;
  }

  /** Makes this the newest of the ring that `head` closes. */
  moveBefore(head: Entry): void {
    this.older.newer = this.newer;
    this.newer.older = this.older;
    this.older = head.older;
    this.newer = head;
    head.older.newer = this;
    head.older = this;
  }
}
