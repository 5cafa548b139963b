import { channel } from 'node:diagnostics_channel';
import type { Failure } from '../../lifetime/disposal.js';
import type { CacheEvent, CacheStats, RemovalReason } from './cached.types.js';
import type { Key, Keys } from './keys.js';

const events = channel('nestjs-activator:cache');

/** An event, less the fields that all have. */
type Details<Event = CacheEvent> = Event extends unknown ? Omit<Event, 'cache' | 'key'> : never;

export function noStats(): CacheStats {
  return {
    size: 0,
    inUse: 0,
    creating: 0,
    closing: 0,
    hits: 0,
    misses: 0,
    failures: 0,
    removals: 0,
  };
}

/** Counts and publishes what happens to the entries of one cache. */
export class Monitor {
  readonly counts = noStats();

  /** `cache` is the object that users inject. */
  constructor(
    private readonly cache: object,
    private readonly keys: Keys,
  ) {}

  began(): void {
    this.counts.misses++;
    this.counts.creating++;
  }

  created(key: Key, startedAt: number): void {
    this.counts.creating--;
    this.counts.size++;
    if (!events.hasSubscribers) return;
    this.publish(key, { event: 'created', durationMs: performance.now() - startedAt });
  }

  failed(key: Key, startedAt: number, error: unknown): void {
    this.counts.creating--;
    this.counts.failures++;
    if (!events.hasSubscribers) return;
    this.publish(key, { event: 'failed', durationMs: performance.now() - startedAt, error });
  }

  /** The product of a creation that has timed out was never in the cache, but is to be disposed. */
  arrivedLate(): void {
    this.counts.closing++;
  }

  removed(key: Key, reason: RemovalReason): void {
    this.counts.size--;
    this.counts.removals++;
    this.counts.closing++;
    if (events.hasSubscribers) this.publish(key, { event: 'removed', reason });
  }

  disposed(key: Key, failure: Failure | undefined): void {
    this.counts.closing--;
    if (!events.hasSubscribers) return;
    this.publish(
      key,
      failure ? { event: 'disposed', error: failure.error } : { event: 'disposed' },
    );
  }

  private publish(key: Key, details: Details): void {
    events.publish({ cache: this.cache, key: this.keys.toArguments(key), ...details });
  }
}
