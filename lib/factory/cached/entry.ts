import { setImmediate as nextTurn } from 'node:timers/promises';
import { attempt, type Disposal, type Failure } from '../../lifetime/dispose.js';
import type { Owner } from '../../lifetime/owner.js';
import type { Key } from './keys.js';
import type { Linked } from './use-order.js';

/** One product of a cache, from the start of its creation to the end of its disposal. */
export class Entry implements Linked<Entry> {
  older: Entry | undefined = undefined;
  newer: Entry | undefined = undefined;
  /** What `get` gives: the product, or the one promise of it. */
  result: unknown = undefined;
  product: unknown = undefined;
  disposal: Disposal | undefined = undefined;
  isFinished = false;
  /** How many running requests and scopes have got it. Only a product with a disposal is counted. */
  users = 0;
  /** How many calls of `get` have found it finished. */
  hits = 0;
  /** When it reaches `maxAgeMs`, and `idleMs`. */
  oldAt = Infinity;
  idleAt = Infinity;
  timer: NodeJS.Timeout | undefined = undefined;
  /** Present while creation is under way. */
  creation: Creation | undefined = undefined;
  private onUnused: (() => void) | undefined = undefined;

  constructor(readonly key: Key) {}

  /** When a limit of time will remove it. A product in use is never idle. */
  get expiresAt(): number {
    return this.users > 0 ? this.oldAt : Math.min(this.oldAt, this.idleAt);
  }

  /** Says that `count` of its users have ended. */
  endUses(count: number): void {
    this.users -= count;
    if (this.users <= 0) this.onUnused?.();
  }

  /** `get` gives a promise of the product, so a caller may not have received it yet. */
  get isPromised(): boolean {
    return this.result !== this.product;
  }

  /**
   * Disposes the product once it exists and nobody uses it. Call this once. Unless `isDelivered`, it
   * lets a turn pass, so that those who have the promise get the product before it is disposed.
   */
  async dispose(isDelivered: boolean): Promise<Failure | undefined> {
    if (this.creation) await this.creation.settled;
    if (!this.disposal) return undefined;
    if (this.users > 0) await new Promise<void>((resolve) => (this.onUnused = resolve));
    else if (this.isPromised && !isDelivered) await nextTurn();
    return attempt(this.product, this.disposal);
  }
}

/** What is known of a product before it has arrived. */
export interface Creation {
  /** Resolves when the product has arrived or failed, however late. */
  readonly settled: Promise<unknown>;
  /** The requests and scopes that will use it. */
  readonly waiters: Set<Owner>;
  /** The tests of the calls of `clear` that have had no product to look at. */
  readonly tests: ((product: unknown) => unknown)[];
}
