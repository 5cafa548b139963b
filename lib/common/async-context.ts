import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';

/** The async context in which the library was loaded. */
const atLoad = new AsyncResource('nestjs-activator');

/** Calls `work` with nothing of the caller's request current, in any `AsyncLocalStorage`. */
export function outsideRequests<T>(work: () => T): T {
  // On Node 20 and 22 a storage writes onto the resource that is running, so each call gets its own.
  const resource = atLoad.runInAsyncScope(() => new AsyncResource('nestjs-activator'));
  return resource.runInAsyncScope(work);
}

/**
 * An `AsyncLocalStorage` for work that is seldom running. It is on only between `open` and `close`,
 * because on Node 20 and 22 each storage that is on makes every promise in the process slower.
 */
export class OccasionalStorage<Value> {
  private readonly storage = new AsyncLocalStorage<Value>();
  private readonly running = new Set<Value>();

  get isInUse(): boolean {
    return this.running.size > 0;
  }

  /** The value that the calling code was started with, unless that has been closed since. */
  get current(): Value | undefined {
    const value = this.isInUse ? this.storage.getStore() : undefined;
    return value && this.running.has(value) ? value : undefined;
  }

  /** Makes `value` current for `work` and all that it starts, until `close(value)`. */
  open<T>(value: Value, work: () => T): T {
    this.running.add(value);
    return this.storage.run(value, work);
  }

  close(value: Value): void {
    if (this.running.delete(value) && !this.isInUse) this.storage.disable();
  }
}
