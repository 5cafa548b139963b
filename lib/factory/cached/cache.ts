import { isObject } from '../../common/objects.js';
import { finishesWithin, WAIT_MS } from '../../common/time.js';
import { disposalFailed, logFailure, type Failure } from '../../lifetime/disposal.js';
import { Entry } from './entry.js';
import type { CacheEnvironment } from './environment.js';
import { Expiry } from './expiry.js';
import { KeyMap, type Key, type Keys } from './keys.js';
import { PendingProduct, type Test } from './pending-product.js';
import { UseOrder } from './use-order.js';
import { Uses } from './uses.js';

export interface Limits {
  readonly max: number;
  readonly idleMs: number;
  readonly maxAgeMs: number;
  readonly timeoutMs: number;
  readonly isStale: ((product: unknown, ...args: unknown[]) => unknown) | undefined;
}

/** One product for each key. Every product leaves through `remove`. */
export class Cache {
  private readonly byKey = new KeyMap<Entry>();
  private readonly byProduct = new WeakMap<object, Entry>();
  private readonly order = new UseOrder<Entry>();
  /** The entries that have been removed, and whose products are yet to be disposed. */
  private readonly leaving = new Map<Entry, Promise<unknown>>();
  private readonly expiry: Expiry;
  private readonly uses: Uses;
  /** A `get` has to call none of the user's functions. */
  private readonly isPlain: boolean;
  /** How many finished products it holds. */
  private size = 0;

  constructor(
    private readonly environment: CacheEnvironment,
    private readonly keys: Keys,
    private readonly limits: Limits,
  ) {
    this.expiry = new Expiry(limits.idleMs, limits.maxAgeMs, (entry) => this.onExpired(entry));
    this.uses = new Uses(environment.shutdown, (entries) => this.onUsesEnded(entries));
    this.isPlain = !keys.compute && !limits.isStale;
  }

  /** The usual case of `get`, which allocates nothing: one value, which is the key of a live product. */
  quickHit(value: unknown): Entry | undefined {
    if (!this.isPlain) return undefined;
    const entry = this.byKey.single.get(value);
    if (!entry || entry.pending || !this.expiry.renew(entry)) return undefined;
    this.use(entry);
    return entry;
  }

  get(args: unknown[]): unknown {
    const key = this.keys.ofCall(args);
    const entry = this.byKey.get(key);
    return entry ? this.hit(entry, args) : this.create(key, args);
  }

  peek(key: Key): unknown {
    const entry = this.byKey.get(key);
    return entry && !this.expiry.hasExpired(entry) ? entry.product : undefined;
  }

  entries(): { key: unknown[]; product: unknown }[] {
    return [...this.order]
      .filter((entry) => !entry.pending && !this.expiry.hasExpired(entry))
      .map(({ key, product }) => ({ key: this.keys.toArguments(key), product }));
  }

  evict(key: Key): Promise<void> {
    const entry = this.byKey.get(key);
    return this.removeAndWait(entry ? [entry] : []);
  }

  clear(test?: Test): Promise<void> {
    const all = [...this.order];
    if (!test) return this.removeAndWait(all);
    const chosen = all.filter((entry) => !entry.pending && test(entry.product));
    for (const entry of all) entry.pending?.tests.push(test);
    return this.removeAndWait(chosen);
  }

  /** Evicts a product, unless that has happened. Gives nothing if it is not one of this cache's. */
  release(product: unknown): Promise<void> | undefined {
    const entry = this.byProduct.get(product as object);
    return entry && this.removeAndWait([entry]);
  }

  /** Disposes every product that exists, in use or not: the cache's owner has done the waiting. */
  async close(): Promise<void> {
    for (const entry of [...this.order]) this.remove(entry);
    const disposals: Promise<unknown>[] = [];
    for (const [entry, disposal] of this.leaving) {
      entry.endUses(Infinity);
      if (entry.pending) entry.pending.giveUp();
      else disposals.push(disposal);
    }
    await Promise.all(disposals);
  }

  private hit(entry: Entry, args: unknown[]): unknown {
    if (entry.pending) return this.share(entry, args);
    if (!this.expiry.renew(entry)) {
      this.onExpired(entry);
      return this.create(entry.key, args);
    }
    const { isStale } = this.limits;
    if (isStale) {
      if (isStale(entry.product, ...args)) this.remove(entry);
      if (!this.contains(entry)) return this.create(entry.key, args);
    }
    this.use(entry);
    return entry.result;
  }

  private share(entry: Entry, args: unknown[]): unknown {
    const { isStale } = this.limits;
    this.use(entry);
    if (!isStale) return entry.result;
    // Another caller's arguments may give a product that is already stale for ours.
    return (entry.result as Promise<unknown>).then((product) =>
      isStale(product, ...args) ? this.get(args) : product,
    );
  }

  /** Notes a `get`, for `max`, and the request or scope that has called it. */
  private use(entry: Entry): void {
    this.order.touch(entry);
    if (!entry.disposal && !entry.pending) return;
    const user = this.environment.currentUser();
    if (!user) return;
    if (entry.pending) entry.pending.waiters.add(user);
    else this.uses.add(entry, user);
  }

  private create(key: Key, args: unknown[]): unknown {
    const { environment } = this;
    // A promise remembers the request that it was made in, so the entry's are all made in here.
    const entry = environment.isolate(() => {
      const result = environment.create(args);
      const entry = new Entry(this.keys.confirm(key, args));
      entry.result = environment.isPending(result)
        ? this.wait(entry, result)
        : this.take(entry, result);
      return entry;
    });
    // A constructor may have asked for its own key, with other arguments.
    const earlier = this.byKey.get(entry.key);
    if (earlier) this.remove(earlier);
    this.byKey.set(entry.key, entry);
    this.use(entry);
    if (!entry.pending) this.applyLimits(entry);
    return entry.result;
  }

  /** Gives the promise that all the callers share. */
  private wait(entry: Entry, creation: PromiseLike<unknown>): Promise<unknown> {
    const arrival = Promise.resolve(creation).then((product) => {
      this.take(entry, product);
      if (entry.disposal) pending.waiters.forEach((user) => this.uses.add(entry, user));
      if (this.contains(entry)) this.applyLimits(entry, pending);
      return product;
    });
    const pending = new PendingProduct(arrival, this.environment.name, this.limits.timeoutMs);
    entry.pending = pending;
    const result = this.environment.follow(pending.result);
    // This runs before any caller hears of a failure, so one that tries again finds the key free.
    result.catch(() => {
      pending.giveUp();
      this.remove(entry);
    });
    return result;
  }

  private take(entry: Entry, product: unknown): unknown {
    entry.disposal = this.environment.takeOver(product);
    entry.product = product;
    entry.pending = undefined;
    if (isObject(product)) this.byProduct.set(product, entry);
    return product;
  }

  private applyLimits(newcomer: Entry, pending?: PendingProduct): void {
    this.size++;
    if (pending?.isCleared(newcomer.product)) return this.remove(newcomer);
    this.expiry.start(newcomer);
    this.shrink(newcomer);
  }

  private onUsesEnded(entries: Set<Entry>): void {
    for (const entry of entries) {
      if (entry.users === 0 && this.contains(entry)) this.expiry.startIdling(entry);
    }
    this.shrink();
  }

  private onExpired(entry: Entry): void {
    // Nobody has just been promised an idle product, so it can close before another opens.
    entry.isDelivered = entry.users === 0 && entry.idleAt <= entry.oldAt;
    this.remove(entry);
  }

  /** Removes the least recently used down to `max`, but nothing in use, and not `newcomer`. */
  private shrink(newcomer?: Entry): void {
    if (this.size <= this.limits.max) return;
    const surplus: Entry[] = [];
    for (const entry of this.order) {
      if (this.size - surplus.length <= this.limits.max) break;
      if (!entry.pending && entry.users === 0 && entry !== newcomer) surplus.push(entry);
    }
    // A product stays in the cache until it can be disposed, or a `get` would open a second one.
    for (const entry of surplus) {
      entry.whenDelivered((wasAskedFor) => {
        if (wasAskedFor) return this.shrink();
        if (this.size <= this.limits.max) return;
        entry.isDelivered = true;
        this.remove(entry);
      });
    }
  }

  /** Waits for each disposal, but not for that of a product in use: the caller may be its user. */
  private async removeAndWait(entries: Entry[]): Promise<void> {
    const failures: Failure[] = [];
    const removals = entries.map(async (entry) => {
      let isAwaited = true;
      this.remove(entry, (failure) => (isAwaited ? failures.push(failure) : logFailure(failure)));
      if (entry.pending) await finishesWithin(entry.result as Promise<unknown>, WAIT_MS);
      if (!entry.pending && entry.users === 0) await this.leaving.get(entry);
      isAwaited = false;
    });
    await Promise.all(removals);
    if (failures.length > 0) throw disposalFailed(failures);
  }

  /** Frees the key at once, and has the product disposed when it can be. */
  private remove(entry: Entry, report: (failure: Failure) => void = logFailure): void {
    if (!this.contains(entry)) return;
    this.byKey.delete(entry.key);
    this.order.delete(entry);
    clearTimeout(entry.timer);
    if (!entry.pending) this.size--;
    if (!entry.pending && !entry.disposal) return;
    const disposal = entry.dispose().then((failure) => {
      this.leaving.delete(entry);
      if (failure) report(failure);
    });
    this.leaving.set(entry, disposal);
  }

  private contains(entry: Entry): boolean {
    return this.byKey.get(entry.key) === entry;
  }
}
