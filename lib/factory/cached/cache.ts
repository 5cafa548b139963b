import { AsyncResource } from 'node:async_hooks';
import { isObject } from '../../common/objects.js';
import { disposalFailed, logFailure, type Disposal, type Failure } from '../../lifetime/dispose.js';
import type { Owner } from '../../lifetime/owner.js';
import { withPatience } from '../../lifetime/patience.js';
import { Entry } from './entry.js';
import { KeyMap } from './keys.js';

/** Timers start from here, or they would keep the async context of some request alive. */
export const outside = new AsyncResource('nestjs-activator:cache');

/** What a cache needs of its factory. */
export interface Source {
  create(args: unknown[]): unknown;
  /** Runs `work` outside the caller's request, unless the cache belongs to that request. */
  isolate(work: () => void): void;
  isPending(result: unknown): result is PromiseLike<unknown>;
  /** Takes a new product over, and says how to dispose it. */
  takeOver(product: unknown): Disposal | undefined;
  /** The current request or scope, which a product must outlive. */
  borrower(): Owner | undefined;
  /** Throws once the cache's own life is over. */
  assertOpen(): void;
}

export interface Limits {
  readonly max?: number;
  readonly idleMs?: number;
  readonly isStale?: (product: unknown, ...args: unknown[]) => unknown;
}

/** One product for each key. */
export class Cache {
  private readonly entries = new KeyMap<Entry>();
  /** The last creation of each key that is under way, even if its entry has been evicted. */
  private readonly creations = new KeyMap<Promise<unknown>>();
  /** Closes the ring of finished entries: the oldest is its `newer`, and the newest its `older`. */
  private readonly head = new Entry(undefined);
  private readonly leaving = new Map<Entry, Promise<unknown>>();
  private readonly made = new WeakMap<object, Entry>();
  private size = 0;
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly source: Source,
    private readonly limits: Limits,
  ) {}

  get(key: unknown, args: unknown[]): unknown {
    const entry = this.entries.get(key);
    if (!entry) return this.add(key, args);
    const { idleMs, isStale } = this.limits;
    if (entry.creating) {
      this.lend(entry);
      if (!isStale) return entry.result;
      // Another caller's arguments may give a product that is already stale for ours.
      return (entry.result as Promise<unknown>).then((product) =>
        isStale(product, ...args) ? this.get(key, args) : product,
      );
    }
    const now = idleMs === undefined ? 0 : Date.now();
    if (now - entry.usedAt >= (idleMs ?? Infinity) || isStale?.(entry.product, ...args)) {
      this.drop(entry);
      return this.add(key, args);
    }
    entry.usedAt = now;
    if (this.head.older !== entry) entry.moveBefore(this.head);
    if (entry.disposal) this.lend(entry);
    return entry.result;
  }

  evict(key: unknown): Promise<void> {
    const entry = this.entries.get(key);
    return this.evictAll(entry ? [entry] : []);
  }

  /** A test needs a product, so with one, this first waits for the creations under way. */
  async clear(test?: (product: unknown) => unknown): Promise<void> {
    const all = this.entries.values();
    if (!test) return this.evictAll(all);
    const creations = all.flatMap((entry) => entry.creating ?? []);
    if (creations.length > 0) await Promise.all(creations);
    return this.evictAll(all.filter((it) => this.entries.get(it.key) === it && test(it.product)));
  }

  hasMade(product: unknown): boolean {
    return this.made.has(product as object);
  }

  /** Evicts a product of this cache, unless that has already happened. */
  release(product: unknown): Promise<void> {
    const entry = this.made.get(product as object);
    return this.evictAll(entry && this.entries.get(entry.key) === entry ? [entry] : []);
  }

  /** Disposes everything. It waits only so long for the requests that have borrowed a product. */
  async close(): Promise<void> {
    clearTimeout(this.timer);
    this.entries.values().forEach((entry) => this.drop(entry));
    const gone = Promise.all(this.leaving.values());
    const borrowed = [...this.leaving.keys()].filter((entry) => entry.isBorrowed);
    if (borrowed.length > 0 && !(await withPatience(gone))) borrowed.forEach((it) => it.recall());
    await gone;
  }

  private add(key: unknown, args: unknown[]): unknown {
    const entry = new Entry(key);
    // The promise that the entry keeps remembers the async context that it was made in.
    this.source.isolate(() => this.start(entry, args));
    if (entry.creating || entry.disposal) this.lend(entry);
    return entry.result;
  }

  private start(entry: Entry, args: unknown[]): void {
    const { key } = entry;
    const create = (): unknown => (this.source.assertOpen(), this.source.create(args));
    const result = this.creations.get(key)?.then(create) ?? create();
    // A constructor may have asked for its own key, with other arguments.
    const earlier = this.entries.get(key);
    if (earlier) this.drop(earlier);
    this.entries.set(key, entry);

    const arrive = (product: unknown): unknown => {
      try {
        return this.arrive(entry, product);
      } catch (error) {
        return forget(error);
      }
    };
    const forget = (error: unknown): never => {
      entry.creating = undefined;
      if (this.entries.get(key) === entry) this.entries.delete(key);
      throw error;
    };
    if (!this.source.isPending(result)) return void (entry.result = arrive(result));

    const settle = (): void => {
      if (this.creations.get(key) === creating) this.creations.delete(key);
    };
    const arrival = Promise.resolve(result).then(arrive, forget);
    const creating = arrival.then(settle, settle);
    Object.assign(entry, { result: arrival, creating });
    this.creations.set(key, creating);
  }

  private arrive(entry: Entry, product: unknown): unknown {
    entry.disposal = this.source.takeOver(product);
    entry.product = product;
    if (isObject(product)) this.made.set(product, entry);
    entry.creating = undefined;
    if (this.entries.get(entry.key) !== entry) return product;
    entry.usedAt = this.limits.idleMs === undefined ? 0 : Date.now();
    entry.moveBefore(this.head);
    if (++this.size > (this.limits.max ?? Infinity)) this.drop(this.head.newer);
    this.timer ??= this.startTimer();
    return product;
  }

  private lend(entry: Entry): void {
    const borrower = this.source.borrower();
    if (borrower) entry.lendTo(borrower);
  }

  /** Drops what has been idle for too long. The timer calls this. */
  dropIdle(): void {
    const { head } = this;
    const { idleMs = Infinity } = this.limits;
    while (head.newer !== head && Date.now() - head.newer.usedAt >= idleMs) this.drop(head.newer);
    this.timer = this.startTimer();
  }

  /** One timer serves all entries, since the least recently used is the first to expire. */
  private startTimer(): NodeJS.Timeout | undefined {
    const { head } = this;
    const { idleMs } = this.limits;
    if (idleMs === undefined || head.newer === head) return undefined;
    return dropLater(new WeakRef(this), head.newer.usedAt + idleMs - Date.now());
  }

  /** Waits for the disposals, but not for a borrowed product's: the caller may be the borrower. */
  private async evictAll(entries: Entry[]): Promise<void> {
    const disposals = entries.flatMap((it) =>
      it.isBorrowed ? (this.drop(it), []) : this.remove(it),
    );
    const failures = (await Promise.all(disposals)).filter((it) => it !== undefined);
    if (failures.length > 0) throw disposalFailed(failures);
  }

  /** `remove` for when there is no caller to tell of a failure. */
  private drop(entry: Entry): void {
    void this.remove(entry).then((failure) => failure && logFailure(failure));
  }

  private remove(entry: Entry): Promise<Failure | undefined> {
    this.entries.delete(entry.key);
    if (!entry.creating) this.size--;
    entry.unlink();
    const gone = entry.dispose().finally(() => this.leaving.delete(entry));
    this.leaving.set(entry, gone);
    return gone;
  }
}

/** The longest delay that `setTimeout` takes. */
const MAX_DELAY_MS = 2 ** 31 - 1;

/** The timer keeps neither the process nor the cache alive. */
function dropLater(cache: WeakRef<Cache>, delay: number): NodeJS.Timeout {
  const fire = (): void => cache.deref()?.dropIdle();
  const ms = Math.min(Math.max(delay, 1), MAX_DELAY_MS);
  return outside.runInAsyncScope(() => setTimeout(fire, ms).unref());
}
