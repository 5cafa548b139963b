import { setImmediate } from 'node:timers';
import { attempt, logFailure, type Disposal, type Failure } from '../../lifetime/disposal.js';
import type { Usable, User } from '../../lifetime/user.js';
import type { RemovalReason } from './cached.types.js';
import { Expiry } from './expiry.js';
import type { Key } from './keys.js';
import { Links } from './links.js';
import type { Table } from './table.js';

/** Counts the calls of `get`, for the order of use. */
let gets = 0;

/**
 * One product of a cache, from the start of its creation to the end of its disposal.
 *
 *     creating --arrive--> ready --remove--> leaving --close--> closed
 *     creating --fail----> closed --arriveLate--> leaving
 *
 * An entry that is removed while it is `creating` gives up its key at once, and leaves on arrival.
 */
export class Entry implements Usable {
  state: 'creating' | 'ready' | 'leaving' | 'closed' = 'creating';
  /** What `get` gives: the product, or the one promise of it. */
  result: unknown;
  product: unknown;
  usedAt = ++gets;
  /** Why it has been removed, if it has. */
  reason: RemovalReason | undefined;
  /** Present if it keeps other entries, or others keep it. */
  links: Links | undefined;
  private disposal: Disposal | undefined;
  private expiry: Expiry | undefined;
  /** Those who will be its users when it arrives. */
  private waiters: Set<User> | undefined;
  private users = 0;
  /** What its disposal waits for, besides its users and the entries that keep it. */
  private obstacle: 'delivery' | 'its disposer' | undefined;
  private onUnused: (() => void)[] | undefined;
  private onClosed: (() => void)[] | undefined;
  private report = logFailure;
  private readonly startedAt = performance.now();

  constructor(
    public key: Key,
    private readonly table: Table,
  ) {
    table.monitor.began();
  }

  get isAsync(): boolean {
    return this.result !== this.product;
  }

  get isInUse(): boolean {
    return this.users > 0;
  }

  /** Only then does it matter who uses it. Any other product may leave and be collected at once. */
  get needsClosing(): boolean {
    return this.disposal !== undefined || this.links?.keepsAny === true;
  }

  /** It is finished, and `peek` may give it. */
  get isAvailable(): boolean {
    return this.state === 'ready' && !this.expiry?.isDue;
  }

  arrive(product: unknown, disposal: Disposal | undefined): void {
    const { table } = this;
    this.state = 'ready';
    this.product = product;
    this.disposal = disposal;
    if (table.expires) this.expiry = new Expiry(this, table.limits);
    for (const user of this.waiters ?? []) this.addUser(user);
    this.waiters = undefined;
    // A subscriber may remove it, so the table must know it first.
    const removedEarlier = this.reason;
    table.onReady(this);
    table.monitor.created(this.key, this.startedAt);
    if (removedEarlier) this.leave(removedEarlier, 'delivery');
    else table.capacity?.makeRoomFor(this);
  }

  fail(error: unknown): void {
    this.state = 'closed';
    this.table.onClosed(this);
    this.table.monitor.failed(this.key, this.startedAt, error);
    this.announceClosed();
  }

  /** Disposes a product that has arrived after its callers have given up. */
  arriveLate(product: unknown, disposal: Disposal): void {
    this.state = 'leaving';
    this.product = product;
    this.disposal = disposal;
    this.table.onRemoved(this);
    this.table.monitor.arrivedLate();
    this.disposeIfFree();
  }

  /** Frees the key at once, and has the product disposed when it can be. This is the one way out. */
  remove(reason: RemovalReason): void {
    if (this.reason || this.state === 'leaving' || this.state === 'closed') return;
    this.reason = reason;
    this.table.onRemoved(this);
    if (this.state === 'creating') return this.links?.removeKeepers();
    // Nobody has just been promised an idle product, and `max` has waited for those who have.
    const isDelivered = !this.isAsync || reason === 'idle' || reason === 'max';
    this.leave(reason, isDelivered ? undefined : 'delivery');
  }

  /** For a `get`. Reports whether it may still be handed out, as a timer may fire late. */
  renew(): boolean {
    this.expiry?.renew();
    this.links?.forEachKept(renewIfReady);
    return this.reason === undefined;
  }

  /** Notes a `get`, for `max`. It counts for the entries that this one keeps too. */
  touch(): void {
    this.usedAt = ++gets;
    this.links?.forEachKept(touch);
  }

  addUser(user: User): void {
    if (this.state === 'creating') {
      this.waiters ??= new Set();
      this.waiters.add(user);
    } else if (this.state !== 'closed' && this.needsClosing && user.use(this)) {
      if (this.users++ === 0) this.table.monitor.counts.inUse++;
      this.links?.forEachKept((kept) => kept.addUser(user));
    }
  }

  endUse(): void {
    if (this.users === 1) this.dropUsers();
    else if (this.users > 1) this.users--;
  }

  /** Shutdown calls this for a leaving product when it can wait no longer. */
  dropUsers(): void {
    if (this.users === 0) return;
    this.users = 0;
    this.table.monitor.counts.inUse--;
    for (const listener of this.onUnused?.splice(0) ?? []) listener();
    if (this.state !== 'ready') return this.disposeIfFree();
    this.expiry?.startIdling();
    this.table.capacity?.noteUnused(this);
  }

  shrinkCache(): void {
    this.table.capacity?.shrink();
  }

  /** Makes this entry keep `inner`, for the option `dependent`. */
  keep(inner: Entry): void {
    this.links ??= new Links(this);
    inner.links ??= new Links(inner);
    this.links.keep(inner.links);
  }

  whenUnused(): Promise<void> {
    this.onUnused ??= [];
    return new Promise((resolve) => (this.isInUse ? this.onUnused?.push(resolve) : resolve()));
  }

  /** With `report`, a failure of its disposer goes there, and not to the log. */
  whenClosed(report?: (failure: Failure) => void): Promise<void> {
    if (this.state === 'closed') return Promise.resolve();
    if (report) this.report = report;
    this.onClosed ??= [];
    return new Promise((resolve) => this.onClosed?.push(resolve));
  }

  disposeIfFree(): void {
    if (this.state !== 'leaving' || this.obstacle || this.isInUse || this.links?.isKept) return;
    if (!this.disposal) return this.close(undefined);
    this.obstacle = 'its disposer';
    void attempt(this.product, this.disposal).then((failure) => this.close(failure));
  }

  private leave(reason: RemovalReason, obstacle: 'delivery' | undefined): void {
    this.state = 'leaving';
    this.expiry?.stop();
    this.table.onLeaving(this);
    if (obstacle && this.needsClosing) this.awaitDelivery();
    this.table.monitor.removed(this.key, reason);
    this.links?.removeKeepers();
    this.disposeIfFree();
  }

  /** Gives earlier callers of `get` one turn to resume, so that none of them is handed a closed product. */
  private awaitDelivery(): void {
    this.obstacle = 'delivery';
    setImmediate(() => {
      this.obstacle = undefined;
      this.disposeIfFree();
    });
  }

  private close(failure: Failure | undefined): void {
    this.state = 'closed';
    this.table.onClosed(this);
    if (failure) this.report(failure);
    this.table.monitor.disposed(this.key, failure);
    this.announceClosed();
  }

  private announceClosed(): void {
    this.links?.cut();
    this.links = undefined;
    for (const listener of this.onClosed?.splice(0) ?? []) listener();
  }
}

function renewIfReady(entry: Entry): void {
  if (entry.state === 'ready') entry.renew();
}

function touch(entry: Entry): void {
  entry.touch();
}
