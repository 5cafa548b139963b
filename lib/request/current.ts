import type { ContextId } from '@nestjs/core';
import { AsyncLocalStorage } from 'node:async_hooks';
import { ActivatorError, logger } from '../common/errors.js';
import { runThen } from '../common/objects.js';
import type { NestModule } from '../nest/internals.js';
import { allModules, perApplication } from '../nest/modules.js';
import { activities, type Activity } from './activity.js';
import { contextOf } from './context.js';
import type { RequestState } from './request-state.js';
import type { ScopeUser } from './scope-user.js';

/** What is current for one application, in one chain of async calls. */
interface Store {
  readonly application: CurrentRequest;
  /** The tracked request that the chain began with. A `run` inside it may make another current. */
  readonly request: RequestState | undefined;
  /** Absent where `run` has made nothing current. */
  readonly activity: Activity | undefined;
  /** Absent for a request, whose context is made on demand. */
  readonly context: ContextId | undefined;
  /** The nearest scope around this, which owns what an activity with no end cannot. */
  readonly scope: Activity | undefined;
  /** Stands for each open scope around this. It leads to none, so a chain of jobs keeps no old one. */
  readonly enclosing: readonly ScopeUser[];
  /** The code has named the activity, so it means to use it even after its end. */
  survivesEnd: boolean;
  /** The store of the next application, on a server that several share. */
  readonly next: Store | undefined;
}

/** One for all applications: Node 20 pays for each storage at every promise, and never frees one. */
const storage = new AsyncLocalStorage<Store>();

const NO_SCOPES: readonly ScopeUser[] = [];

/** Whether a request or a scope is current, in any application. */
export function isAnythingCurrent(): boolean {
  let store = storage.getStore();
  while (store && !store.activity) store = store.next;
  return store !== undefined;
}

/** Knows which request or scope of one application is the current one. */
export class CurrentRequest {
  static readonly of = perApplication((module) => new CurrentRequest(module));

  /** Something may ask what is current. Until then, nothing pays for the storage. */
  usesAsyncStorage = false;
  tracksRequests = false;
  afterEnd?: 'allow' | 'refuse';
  private hasWarned = false;

  private constructor(readonly module: NestModule) {}

  get store(): Store | undefined {
    let store = storage.getStore();
    while (store && store.application !== this) store = store.next;
    return store;
  }

  /** The current context, by the rule of `afterEnd`. `action` is what needs it, for messages. */
  context(action: string): ContextId {
    const context = this.findContext(action);
    if (context) return context;
    throw this.store?.activity ? ended(action) : this.missing(action);
  }

  /** Gives undefined where `context` would throw. */
  findContext(action: string): ContextId | undefined {
    const { store } = this;
    if (!store?.activity) return undefined;
    if (store.activity.hasEnded && !store.survivesEnd) {
      if (this.afterEnd === 'refuse') return undefined;
      if (!this.afterEnd) this.warnOfEnded(action);
    }
    return store.context ?? contextOf(this.module, store.activity as RequestState);
  }

  /** For `@Current()`, which refuses an ended request whatever `afterEnd` says. Its disposers may read. */
  runningContext(): ContextId | undefined {
    const { store } = this;
    const activity = store?.activity;
    if (!activity) return undefined;
    if (activity.hasEnded && !(store.survivesEnd && activity.owner?.isDisposed === false)) {
      return undefined;
    }
    return store.context ?? contextOf(this.module, activity as RequestState);
  }

  /** Makes a tracked request current for one of its stages, whichever request has resumed that. */
  enter<T>(request: RequestState, work: () => T): T {
    if (!this.tracksRequests || this.store?.request === request) return work();
    return storage.run(this.newStore(request, undefined, { request }), work);
  }

  /** Makes a context current for `work` and all that it starts. With none, nothing is current. */
  run<T>(context: ContextId | undefined, work: () => T, survivesEnd = false): T {
    if (!context && !this.store) return work();
    this.usesAsyncStorage = true;
    const store = this.newStore(context && activities.get(context), context, this.store);
    store.survivesEnd = survivesEnd;
    return storage.run(store, work);
  }

  /**
   * Builds or disposes a product with its activity current. That holds after the activity's end, but
   * only until `work` has finished: a socket that it opens must not keep an ended request for good.
   */
  runFor<T>(activity: Activity | undefined, context: ContextId | undefined, work: () => T): T {
    if (!this.usesAsyncStorage || !activity) return work();
    const store = this.newStore(activity, context, this.store);
    store.survivesEnd = true;
    return runThen(
      () => storage.run(store, work),
      () => (store.survivesEnd = false),
    );
  }

  private newStore(
    activity: Activity | undefined,
    context: ContextId | undefined,
    outer: Partial<Store> | undefined,
  ): Store {
    const user = activity?.scopeUser;
    const around = outer?.enclosing ?? NO_SCOPES;
    return {
      application: this,
      request: outer?.request,
      activity,
      context,
      scope: user ? activity : activity && outer?.scope,
      enclosing: user ? [user, ...around.filter((it) => it !== user && !it.hasEnded)] : around,
      survivesEnd: false,
      next: this.withoutOwn(storage.getStore()),
    };
  }

  /** The stores of the other applications. */
  private withoutOwn(store: Store | undefined): Store | undefined {
    if (!store || store.application === this) return store?.next;
    const next = this.withoutOwn(store.next);
    // An heir, and no copy, so that it sees `survivesEnd` change.
    return next === store.next ? store : (Object.create(store, { next: { value: next } }) as Store);
  }

  private warnOfEnded(action: string): void {
    if (this.hasWarned) return;
    this.hasWarned = true;
    logger.warn(
      `${action} has used a request or scope that has ended. If a timer or a shared connection ` +
        `called it, it may be working for the wrong tenant. Give ActivatorModule.forRoot() the ` +
        `option { afterEnd: 'refuse' } to make this an error, or 'allow' if it is meant.`,
    );
  }

  /** The error for when nothing is current. */
  missing(action: string): ActivatorError {
    let cause =
      `Use ActivatorModule.forRoot({ trackRequests: true }) for HTTP requests and messages, and ` +
      `@InScope() or scope.run(() => ...) for other work.`;
    if (this.tracksRequests) {
      cause =
        `Requests are tracked, but this code does not run as part of one. In an event listener, such ` +
        `as req.on('end'), use an activator that was kept from current(). For a job, a socket or a ` +
        `GraphQL operation that is run in-process, use @InScope() or scope.run(() => ...). A cache creates its ` +
        `products outside any request, so pass the values to get().`;
    }
    return new ActivatorError(
      'MISSING_CONTEXT',
      `${action} needs a current request, and there is none. ${cause}`,
    );
  }
}

function ended(action: string): ActivatorError {
  return new ActivatorError(
    'SCOPE_ENDED',
    `${action} needs the current request or scope, which has ended. A timer or a shared connection ` +
      `keeps the request that started it. For work that outlives its request, keep ` +
      `activator.current() and call run() on that, or open a scope.`,
  );
}

/** A static key of `ActivatorModule`, which is the only way to make anything current. */
export const MAKES_CURRENT = Symbol('makes current');

export function hasActivatorModule(module: NestModule): boolean {
  return allModules(module).some(({ metatype }) => MAKES_CURRENT in metatype);
}
