import { ActivatorError } from '../../common/errors.js';
import { finishesWithin, SLOW_MS } from '../../common/time.js';
import { disposalFailed, type Failure } from '../../lifetime/disposal.js';
import { CacheWork } from './cache-work.js';
import type { CacheStats } from './cached.types.js';
import { Creation, type Test } from './creation.js';
import { Entry } from './entry.js';
import type { CacheEnvironment } from './environment.js';
import type { Key, Keys } from './keys.js';
import type { Limits } from './limits.js';
import type { Monitor } from './monitor.js';
import { Table } from './table.js';

/** What each method of a cache does. entry.ts has the life of a product. */
export class Cache {
  private readonly table: Table;
  private readonly creations = new WeakMap<Entry, Creation>();

  constructor(
    private readonly environment: CacheEnvironment,
    private readonly keys: Keys,
    private readonly limits: Limits,
    private readonly monitor: Monitor,
  ) {
    this.table = new Table(limits, monitor, (entry) => environment.onClosed(entry));
    environment.endWithOwner(this);
  }

  get(args: unknown[]): unknown {
    const { listed } = this.table;
    // Most keys are one argument, and that finds its entry without a `Key` being made.
    const known = args.length === 1 && !this.keys.compute ? listed.single.get(args[0]) : undefined;
    const key = known ? known.key : this.keys.ofCall(args);
    const entry = known ?? listed.get(key);
    if (entry && this.mayNotSuit(entry)) return this.waitAndAskAgain(entry, args);
    return this.shareOrCreate(key, entry, args).result;
  }

  peek(key: Key): unknown {
    const entry = this.table.listed.get(key);
    return entry?.isAvailable ? entry.product : undefined;
  }

  entries(): { key: unknown[]; product: unknown }[] {
    return this.table
      .inOrderOfUse()
      .filter((entry) => entry.isAvailable)
      .map(({ key, product }) => ({ key: this.keys.toArguments(key), product }));
  }

  stats(): CacheStats {
    const { listed, expires } = this.table;
    const { counts } = this.monitor;
    const size = expires ? listed.values().filter((it) => it.isAvailable).length : counts.size;
    return { ...counts, size };
  }

  evict(key: Key): Promise<void> {
    return this.removeAndWait(this.table.ofKey(key));
  }

  clear(test?: Test): Promise<void> {
    if (!test) return this.removeAndWait(this.table.all());
    const listed = this.table.inOrderOfUse();
    const chosen = listed.filter((entry) => entry.state === 'ready' && test(entry.product));
    for (const entry of listed) {
      if (entry.state === 'creating') this.creations.get(entry)?.tests.push(test);
    }
    return this.removeAndWait(chosen);
  }

  /** Evicts a product, unless that has happened. Gives nothing if it is not one of this cache's. */
  release(product: unknown): Promise<void> | undefined {
    const entry = this.table.ofProduct(product);
    return entry && this.removeAndWait([entry]);
  }

  /** For the end of its owner, and for an early shutdown hook. */
  empty(): Promise<void> {
    return this.environment.close(this.table.all());
  }

  /** A creation under way may give a product that `isStale` or an earlier `clear(test)` refuses. */
  private mayNotSuit(entry: Entry): boolean {
    return entry.state === 'creating' && (!!this.limits.isStale || this.awaitsTest(entry));
  }

  private awaitsTest(entry: Entry): boolean {
    return !!this.creations.get(entry)?.tests.length;
  }

  private async waitAndAskAgain(first: Entry, args: unknown[]): Promise<unknown> {
    let found: Entry | undefined = first;
    while (found && this.mayNotSuit(found)) {
      const isAfterClear = this.awaitsTest(found);
      try {
        await found.result;
      } catch (error) {
        // After a clear, the failure may be that of the old password. Shutdown's is final.
        const hasEnded = error instanceof ActivatorError && error.code === 'SCOPE_ENDED';
        if (hasEnded || !isAfterClear) this.failAsHit(error);
      }
      found = this.table.listed.get(first.key);
    }
    const entry = this.shareOrCreate(first.key, found, args);
    if (entry.state === 'creating') await entry.result;
    // The caller resumes a tick later than one who has the entry's own promise, and `max` must wait.
    entry.touch();
    return entry.product;
  }

  private failAsHit(error: unknown): never {
    this.monitor.counts.hits++;
    throw error;
  }

  private shareOrCreate(key: Key, found: Entry | undefined, args: unknown[]): Entry {
    const isHit = found !== undefined && this.suits(found, args);
    const entry = isHit ? found : this.create(key, args);
    if (isHit) this.monitor.counts.hits++;
    entry.touch();
    this.environment.noteGet(entry);
    return entry;
  }

  /** Removes a product that has expired or is stale, and reports whether it is still there. */
  private suits(entry: Entry, args: unknown[]): boolean {
    if (entry.state === 'creating') return true;
    const { isStale } = this.limits;
    if (entry.renew() && isStale?.(entry.product, ...args)) entry.remove('stale');
    return entry.state === 'ready';
  }

  private create(key: Key, args: unknown[]): Entry {
    const { environment, table } = this;
    environment.assertOpen();
    // Make the entry's promises outside the request, or they would keep it in memory.
    return environment.isolate(() => {
      const entry = new Entry(key, table);
      const creation = new Creation(entry, environment, this.limits);
      creation.start(args, () => table.add(entry, this.keys.confirm(key, args)));
      if (entry.state === 'creating') this.creations.set(entry, creation);
      return entry;
    });
  }

  /** Waits for each disposal, but not for that of a product in use: the caller may be its user. */
  private async removeAndWait(entries: Entry[]): Promise<void> {
    const failures: Failure[] = [];
    // A disposer may be the one to be waited for, or one that the others wait for.
    const mayWait = CacheWork.current?.kind !== 'disposer';
    const removals = entries.map(async (entry) => {
      const report = entry.reason ? undefined : (failure: Failure) => failures.push(failure);
      entry.remove('evict');
      if (!mayWait) return;
      if (entry.state === 'creating') await finishesWithin(entry.result as Promise<never>, SLOW_MS);
      if (entry.state === 'leaving' && !entry.isInUse) await entry.whenClosed(report);
    });
    await Promise.all(removals);
    if (failures.length > 0) throw disposalFailed(failures);
  }
}
