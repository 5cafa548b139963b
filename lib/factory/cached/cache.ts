import { logger, oneLine } from '../../common/errors.js';
import { isObject } from '../../common/objects.js';
import { finishesWithin, WAIT_MS } from '../../common/time.js';
import { disposalFailed, logFailure, type Failure } from '../../lifetime/dispose.js';
import type { CacheHost } from './cache-host.js';
import { Entry } from './entry.js';
import { KeyMap, type Key, type Keys } from './keys.js';
import { now, startTimer, warnIfSlow, withTimeout } from './timers.js';
import { UseOrder } from './use-order.js';
import { Uses } from './uses.js';

export interface Limits {
  readonly max: number;
  readonly idleMs: number;
  readonly maxAgeMs: number;
  readonly timeoutMs: number;
  readonly isStale: ((product: unknown, ...args: unknown[]) => unknown) | undefined;
}

type Test = (product: unknown) => unknown;

/** One product for each key. Every product leaves through `remove`. */
export class Cache {
  private readonly byKey = new KeyMap<Entry>();
  private readonly order = new UseOrder<Entry>();
  private readonly byProduct = new WeakMap<object, Entry>();
  /** The entries that have been removed, and whose products are yet to be disposed. */
  private readonly leaving = new Map<Entry, Promise<unknown>>();
  private readonly uses: Uses;
  private readonly expires: boolean;
  /** How many finished products it holds. */
  private size = 0;

  constructor(
    private readonly host: CacheHost,
    private readonly keys: Keys,
    private readonly limits: Limits,
  ) {
    this.expires = limits.idleMs < Infinity || limits.maxAgeMs < Infinity;
    this.uses = new Uses(host.shutdown, (entries) => this.afterUses(entries));
  }

  get(args: unknown[]): unknown {
    // Most calls pass one value that is the key as it is, and need not make a `Key`.
    const isPlain = args.length === 1 && !this.keys.compute;
    const known = isPlain ? this.byKey.single.get(args[0]) : undefined;
    if (known) return this.hit(known, args);
    const key = this.keys.ofCall(args);
    const entry = this.byKey.get(key);
    return entry ? this.hit(entry, args) : this.create(key, args);
  }

  peek(key: Key): unknown {
    const entry = this.byKey.get(key);
    return entry && this.isLive(entry) ? entry.product : undefined;
  }

  entries(): { key: unknown[]; product: unknown }[] {
    const live = [...this.order].filter((entry) => this.isLive(entry));
    return live.map(({ key, product }) => ({ key: this.keys.nameOf(key), product }));
  }

  evict(key: Key): Promise<void> {
    const entry = this.byKey.get(key);
    return this.removeForCaller(entry ? [entry] : []);
  }

  clear(test?: Test): Promise<void> {
    const all = [...this.order];
    if (!test) return this.removeForCaller(all);
    const chosen = all.filter((entry) => entry.isFinished && test(entry.product));
    for (const entry of all) entry.creation?.tests.push(test);
    return this.removeForCaller(chosen);
  }

  /** Evicts a product, unless that has happened. Gives nothing if it is not one of this cache's. */
  release(product: unknown): Promise<void> | undefined {
    const entry = this.byProduct.get(product as object);
    return entry && this.removeForCaller([entry]);
  }

  /** Disposes all that exists, in use or not: its owner has done the waiting. */
  async close(): Promise<void> {
    for (const entry of [...this.order]) this.drop(entry);
    const disposals: Promise<unknown>[] = [];
    for (const [entry, gone] of this.leaving) {
      entry.creation?.waiters.clear();
      entry.timer?.unref();
      entry.endUses(Infinity);
      if (entry.isFinished) disposals.push(gone);
    }
    await Promise.all(disposals);
  }

  private hit(entry: Entry, args: unknown[]): unknown {
    if (!entry.isFinished) return this.join(entry, args);
    const time = this.expires ? now() : 0;
    const { isStale, idleMs } = this.limits;
    if (this.expires && time >= entry.expiresAt) {
      this.expire(entry);
      return this.create(entry.key, args);
    }
    if (isStale?.(entry.product, ...args)) {
      this.drop(entry);
      return this.create(entry.key, args);
    }
    // `isStale` is the user's code, and may have evicted it.
    if (isStale && !this.holds(entry)) return this.get(args);
    if (this.expires) entry.idleAt = time + idleMs;
    entry.hits++;
    this.order.touch(entry);
    if (entry.disposal) this.use(entry);
    return entry.result;
  }

  /** Shares a creation that is under way. */
  private join(entry: Entry, args: unknown[]): unknown {
    const { isStale } = this.limits;
    this.order.touch(entry);
    this.use(entry);
    if (!isStale) return entry.result;
    // Another caller's arguments may give a product that is already stale for ours.
    return (entry.result as Promise<unknown>).then((product) =>
      isStale(product, ...args) ? this.get(args) : product,
    );
  }

  private use(entry: Entry): void {
    const user = this.host.currentUser();
    if (!user) return;
    if (entry.creation) entry.creation.waiters.add(user);
    else if (entry.disposal) this.uses.add(entry, user);
  }

  private create(key: Key, args: unknown[]): unknown {
    // A promise remembers the request that it was made in, so all of these are made in here.
    const entry = this.host.isolate(() => {
      const result = this.host.create(args);
      const entry = new Entry(this.keys.confirm(key, args));
      if (this.host.isPending(result)) this.wait(entry, result);
      else entry.result = this.take(entry, result);
      return entry;
    });
    // A constructor may have asked for its own key, with other arguments.
    const earlier = this.byKey.get(entry.key);
    if (earlier) this.drop(earlier);
    this.byKey.set(entry.key, entry);
    this.order.touch(entry);
    this.use(entry);
    if (entry.isFinished) this.count(entry);
    return entry.result;
  }

  private wait(entry: Entry, promise: PromiseLike<unknown>): void {
    const { name } = this.host;
    const arrival = Promise.resolve(promise).then((product) => this.arrive(entry, product));
    const settled = arrival.catch(() => undefined);
    entry.creation = { settled, waiters: new Set(), tests: [] };
    warnIfSlow(arrival, name);
    const { result, timer } = withTimeout(arrival, name, this.limits.timeoutMs);
    const shared = this.host.follow(result);
    entry.timer = timer;
    entry.result = shared;
    // It has failed or timed out. This runs before any waiter hears, so a retry finds the key free.
    shared.catch(() => {
      clearTimeout(timer);
      entry.creation?.waiters.clear();
      this.drop(entry);
    });
  }

  private arrive(entry: Entry, product: unknown): unknown {
    this.take(entry, product);
    const { waiters = [], tests = [] } = entry.creation ?? {};
    entry.creation = undefined;
    clearTimeout(entry.timer);
    if (entry.disposal) waiters.forEach((user) => this.uses.add(entry, user));
    if (!this.holds(entry)) return product;
    const isCleared = tests.some((test) => this.passes(test, product));
    this.count(entry, isCleared);
    return product;
  }

  private take(entry: Entry, product: unknown): unknown {
    entry.disposal = this.host.takeOver(product);
    entry.product = product;
    entry.isFinished = true;
    if (isObject(product)) this.byProduct.set(product, entry);
    return product;
  }

  /** Puts a product that has just arrived under the limits. */
  private count(entry: Entry, isCleared = false): void {
    this.size++;
    if (isCleared) return this.drop(entry);
    if (this.expires) entry.oldAt = now() + this.limits.maxAgeMs;
    this.startIdling(entry);
    this.shrink(entry);
  }

  private afterUses(entries: Set<Entry>): void {
    for (const entry of entries) {
      if (entry.users === 0 && this.holds(entry)) this.startIdling(entry);
    }
    this.shrink();
  }

  /** Removes the least recently used down to `max`, but nothing in use, and not `newcomer`. */
  private shrink(newcomer?: Entry): void {
    if (this.size <= this.limits.max) return;
    const surplus: Entry[] = [];
    for (const entry of this.order) {
      if (this.size - surplus.length <= this.limits.max) break;
      if (entry.isFinished && entry.users === 0 && entry !== newcomer) surplus.push(entry);
    }
    for (const entry of surplus) {
      if (entry.isPromised) this.dropOnceDelivered(entry);
      else this.drop(entry);
    }
  }

  /**
   * Those who have the promise must get the product before it is disposed. Until then it stays in the
   * cache, or a `get` in between would open a second product for its key.
   */
  private dropOnceDelivered(entry: Entry): void {
    const { hits } = entry;
    const drop = (): void => {
      if (entry.hits !== hits) this.shrink();
      else if (this.size > this.limits.max) this.drop(entry, true);
    };
    (entry.result as Promise<unknown>).then(drop, drop);
  }

  private startIdling(entry: Entry): void {
    if (!this.expires) return;
    entry.idleAt = now() + this.limits.idleMs;
    this.schedule(entry);
  }

  /** A `get` only moves `idleAt`, so the timer looks again when it fires. */
  private schedule(entry: Entry): void {
    clearTimeout(entry.timer);
    if (entry.expiresAt === Infinity) return;
    const fire = (): void => (this.isLive(entry) ? this.schedule(entry) : this.expire(entry));
    entry.timer = startTimer(fire, entry.expiresAt - now());
  }

  private expire(entry: Entry): void {
    // Nobody has just been promised an idle product, so it can be disposed before another opens.
    const isIdle = entry.idleAt <= entry.oldAt && entry.users === 0;
    this.drop(entry, isIdle);
  }

  /** Waits for each disposal, but not for a product in use: the caller may be its user. */
  private async removeForCaller(entries: Entry[]): Promise<void> {
    const outcomes = entries.map(async (entry) => {
      const gone = this.remove(entry);
      if (!entry.isFinished) await finishesWithin(entry.result as Promise<unknown>, WAIT_MS);
      if (entry.isFinished && entry.users === 0) return gone;
      void gone.then(logIfFailed);
      return undefined;
    });
    const failures = (await Promise.all(outcomes)).filter((it) => it !== undefined);
    if (failures.length > 0) throw disposalFailed(failures);
  }

  /** `remove` for when there is no caller to tell of a failure. */
  private drop(entry: Entry, isDelivered = false): void {
    void this.remove(entry, isDelivered).then(logIfFailed);
  }

  /** Frees the key at once, and has the product disposed when it can be. */
  private remove(entry: Entry, isDelivered = false): Promise<Failure | undefined> {
    if (!this.holds(entry)) return Promise.resolve(undefined);
    this.byKey.delete(entry.key);
    this.order.delete(entry);
    if (entry.isFinished) {
      this.size--;
      clearTimeout(entry.timer);
    }
    const gone = entry.dispose(isDelivered).finally(() => this.leaving.delete(entry));
    if (entry.creation || entry.disposal) this.leaving.set(entry, gone);
    return gone;
  }

  private holds(entry: Entry): boolean {
    return this.byKey.get(entry.key) === entry;
  }

  private isLive(entry: Entry): boolean {
    return entry.isFinished && (!this.expires || now() < entry.expiresAt);
  }

  /** `clear` has returned, so a test that throws has only the log to go to, and counts as passed. */
  private passes(test: Test, product: unknown): boolean {
    try {
      return !!test(product);
    } catch (error) {
      logger.error(
        `The test of clear() failed on ${this.host.name}: ${oneLine(String(error), 300)}`,
      );
      return true;
    }
  }
}

function logIfFailed(failure: Failure | undefined): void {
  if (failure) logFailure(failure);
}
