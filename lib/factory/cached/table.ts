import { isObject } from '../../common/objects.js';
import { Capacity } from './capacity.js';
import type { Entry } from './entry.js';
import { KeyMap, type Key } from './keys.js';
import type { Limits } from './limits.js';
import type { Monitor } from './monitor.js';

/** Where the entries of one cache are found. Each entry reports its own transitions here. */
export class Table {
  /** The entry that a `get` of each key is given. */
  readonly listed = new KeyMap<Entry>();
  readonly capacity: Capacity | undefined;
  readonly expires: boolean;
  /** The entries that have been removed, and have not yet closed. */
  private readonly removed = new KeyMap<Set<Entry>>();
  private readonly byProduct = new WeakMap<object, Entry>();

  /** `onClose` hears of each entry that has closed. */
  constructor(
    readonly limits: Limits,
    readonly monitor: Monitor,
    private readonly onClose: (entry: Entry) => void,
  ) {
    this.capacity = limits.max < Infinity ? new Capacity(limits.max) : undefined;
    this.expires = limits.idleMs < Infinity || limits.maxAgeMs < Infinity;
  }

  /** Files a new entry under its final key. */
  add(entry: Entry, key: Key): void {
    this.unfile(entry);
    entry.key = key;
    if (entry.reason) return this.onRemoved(entry);
    // A constructor may have asked for its own key, with other arguments.
    this.listed.get(key)?.remove('stale');
    this.listed.set(key, entry);
  }

  /** The entries of one key that have not closed: the listed one, and its predecessors. */
  ofKey(key: Key): Entry[] {
    const listed = this.listed.get(key);
    return [...(this.removed.get(key) ?? []), ...(listed ? [listed] : [])];
  }

  /** An object leads to its entry even after its disposal, so that a second `release` does nothing. */
  ofProduct(product: unknown): Entry | undefined {
    if (isObject(product)) return this.byProduct.get(product);
    return this.all().findLast((it) => it.state !== 'creating' && Object.is(it.product, product));
  }

  /** The listed entries, least recently used first. */
  inOrderOfUse(): Entry[] {
    return this.listed.values().sort((one, other) => one.usedAt - other.usedAt);
  }

  /** Every entry that has not closed. */
  all(): Entry[] {
    return [...this.removed.values().flatMap((it) => [...it]), ...this.inOrderOfUse()];
  }

  onReady(entry: Entry): void {
    if (isObject(entry.product)) this.byProduct.set(entry.product, entry);
    this.capacity?.count();
  }

  onRemoved(entry: Entry): void {
    this.unfile(entry);
    const others = this.removed.get(entry.key);
    if (others) others.add(entry);
    else this.removed.set(entry.key, new Set([entry]));
  }

  onLeaving(entry: Entry): void {
    this.capacity?.delete(entry);
  }

  onClosed(entry: Entry): void {
    this.unfile(entry);
    this.onClose(entry);
  }

  private unfile(entry: Entry): void {
    const { key } = entry;
    if (this.listed.get(key) === entry) this.listed.delete(key);
    const removed = this.removed.get(key);
    if (removed?.delete(entry) && removed.size === 0) this.removed.delete(key);
  }
}
