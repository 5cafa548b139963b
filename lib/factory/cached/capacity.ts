import type { Entry } from './entry.js';
import { OldestFirst } from './oldest-first.js';

/** Holds one cache to its `max`. It passes over the products in use. */
export class Capacity {
  private size = 0;
  /** Has every product with no user, but for the surplus. It may have some that have got one since. */
  private readonly unused = new OldestFirst<Entry>();
  /** Chosen to go. Each stays until it can be disposed, or a `get` would open a second one. */
  private readonly surplus = new Set<Entry>();

  constructor(private readonly max: number) {}

  count(): void {
    this.size++;
  }

  /** Makes room for a product that has just arrived, and never takes that one. */
  makeRoomFor(entry: Entry): void {
    this.shrink();
    this.noteUnused(entry);
  }

  delete(entry: Entry): void {
    this.size--;
    this.unused.delete(entry);
    this.surplus.delete(entry);
  }

  noteUnused(entry: Entry): void {
    if (entry.state === 'ready' && !this.surplus.has(entry)) this.unused.add(entry);
  }

  shrink(): void {
    while (this.size - this.surplus.size > this.max) {
      const entry = this.unused.takeOldest();
      if (!entry) return;
      if (entry.isInUse) continue;
      if (entry.isAsync) this.removeWhenDelivered(entry);
      else entry.remove('max');
    }
  }

  /** Waits until earlier callers of `get` have resumed. If it is called again meanwhile, another goes. */
  private removeWhenDelivered(entry: Entry): void {
    const { usedAt } = entry;
    const decide = (): void => {
      if (!this.surplus.delete(entry)) return;
      const isWanted = entry.usedAt !== usedAt || entry.isInUse;
      if (!isWanted && this.size - this.surplus.size > this.max) return entry.remove('max');
      this.noteUnused(entry);
      this.shrink();
    };
    this.surplus.add(entry);
    // A caller who gets the product as the result of `scope.run` resumes one tick after the others.
    (entry.result as Promise<unknown>).then().then(decide, decide);
  }
}
