import { AsyncResource } from 'node:async_hooks';
import { clearImmediate, setImmediate } from 'node:timers';
import { isObservable, Observable } from 'rxjs';
import { ActivatorError } from '../common/errors.js';
import { isAsyncIterator, isThenable } from '../common/objects.js';
import type { NestModule } from '../nest/internals.js';
import { CurrentRequest } from '../request/current.js';
import { ScopeState } from '../request/scope.js';

/** One call of an `@InScope()` method. Its scope lasts until the method's result has ended. */
export class ScopedCall {
  private readonly scope: ScopeState;
  private readonly current: CurrentRequest;
  private readonly releaseShutdown: () => void;

  /** `method` is as in "Billing.process", for messages. */
  constructor(
    private readonly method: string,
    module: NestModule,
    payload: unknown,
    durable: boolean | undefined,
  ) {
    this.scope = new ScopeState(module, payload, durable);
    this.current = CurrentRequest.of(module);
    this.releaseShutdown = this.scope.scopeUser.holdShutdown();
  }

  /** Calls `work` in the scope, and gives a result of the same kind, which ends the scope. */
  run(work: () => unknown): unknown {
    let result: unknown;
    try {
      result = this.enter(work);
    } catch (error) {
      void this.end();
      throw error;
    }
    if (isThenable(result)) return this.followPromise(result);
    const stream = this.followStream(result);
    if (!stream) void this.end();
    return stream ?? result;
  }

  private enter<T>(work: () => T): T {
    return this.current.run(this.scope.context, work);
  }

  /** A disposer's error is logged, so that a finished job is not run again. */
  private async end(): Promise<void> {
    await this.scope.owner.endQuietly();
    this.releaseShutdown();
  }

  private async followPromise(result: PromiseLike<unknown>): Promise<unknown> {
    let stream: object | undefined;
    try {
      // Awaited in the scope, since a lazy query starts only now.
      const value = await this.enter(async () => await result);
      stream = this.followStream(value);
      return stream ?? value;
    } finally {
      if (!stream) await this.end();
    }
  }

  private followStream(value: unknown): object | undefined {
    if (isObservable(value)) return this.followObservable(value);
    return isAsyncIterator(value) ? this.followIterator(value) : undefined;
  }

  /** The one subscription must begin in this turn, since many hosts never subscribe. */
  private followObservable(source: Observable<unknown>): Observable<unknown> {
    let isTaken = false;
    const unheard = setImmediate(() => {
      isTaken = true;
      void this.end();
    });
    return new Observable((subscriber) => {
      if (isTaken) throw subscribedLate(this.method);
      isTaken = true;
      clearImmediate(unheard);
      const caller = new AsyncResource('nestjs-activator');
      const notify = (call: () => void): void => caller.runInAsyncScope(call);
      // A source's own teardown may follow its last notification, and needs the scope still open.
      const endThen = (tell?: () => void): void => {
        const ended = Promise.resolve().then(() => this.end());
        void ended.then(() => tell && notify(tell));
      };
      // Linked before it starts, so that `take(1)` can stop a source that emits synchronously.
      const linked = new Observable((inner) => {
        subscriber.add(() => this.enter(() => inner.unsubscribe()));
        subscriber.add(() => endThen());
        source.subscribe(inner);
      });
      this.enter(() =>
        linked.subscribe({
          next: (value) => notify(() => subscriber.next(value)),
          error: (error) => endThen(() => subscriber.error(error)),
          complete: () => endThen(() => subscriber.complete()),
        }),
      );
    });
  }

  /** A generator's body runs in the async context of whoever calls `next`, so each step enters the scope. */
  private followIterator(source: AsyncIterator<unknown>): AsyncIterableIterator<unknown> {
    const step = (name: 'next' | 'return' | 'throw') => async (value?: unknown) => {
      let result: IteratorResult<unknown> = { done: true, value };
      try {
        result = (await this.enter(() => source[name]?.(value))) ?? result;
        return result;
      } finally {
        if (result.done) await this.end();
      }
    };
    const iterator = { next: step('next'), return: step('return'), throw: step('throw') };
    const iterable = { ...iterator, [Symbol.asyncIterator]: () => iterable };
    return iterable;
  }
}

function subscribedLate(method: string): ActivatorError {
  return new ActivatorError(
    'SCOPE_ENDED',
    `${method} has @InScope(), so its observable serves one subscription, which must begin at once. ` +
      `Call the method again for each, as in defer(() => ...).`,
  );
}
