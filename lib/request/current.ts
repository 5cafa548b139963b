import type { ContextId } from '@nestjs/core';
import { AsyncLocalStorage } from 'node:async_hooks';
import { ActivatorError, logger } from '../common/errors.js';
import { runThen } from '../common/objects.js';
import type { NestModule } from '../nest/internals.js';
import { allModules, perApplication } from '../nest/modules.js';
import { activities, type Activity } from './activity.js';
import { contextOf } from './context.js';
import type { RequestState } from './request-state.js';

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
  /** The code has named the activity, so it means to use it even after its end. */
  isNamed: boolean;
}

/** One for all applications: Node 20 pays for each storage at every promise, and never frees one. */
const storage = new AsyncLocalStorage<readonly Store[]>();

/** Knows which request or scope of one application is the current one. */
export class CurrentRequest {
  static readonly of = perApplication((module) => new CurrentRequest(module));

  /** Something may ask what is current. Until then, nothing pays for the storage. */
  isNeeded = false;
  tracksRequests = false;
  afterEnd?: 'allow' | 'refuse';
  private hasWarned = false;

  private constructor(private readonly module: NestModule) {}

  /** The current request or scope, whether or not it has ended. */
  get activity(): Activity | undefined {
    return this.store?.activity;
  }

  get scope(): Activity | undefined {
    return this.store?.scope;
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
    if (store.activity.hasEnded && !store.isNamed) {
      if (this.afterEnd === 'refuse') return undefined;
      if (!this.afterEnd) this.warnOfEnded(action);
    }
    return store.context ?? contextOf(this.module, store.activity as RequestState);
  }

  /** Makes a tracked request current for one of its stages, whichever request has resumed that. */
  enter<T>(request: RequestState, work: () => T): T {
    if (!this.tracksRequests || this.store?.request === request) return work();
    return this.runIn({ ...this.newStore(request, undefined), request, scope: undefined }, work);
  }

  /** Makes a context current for `work` and all that it starts. With none, nothing is current. */
  run<T>(context: ContextId | undefined, work: () => T, isNamed = false): T {
    if (!context && !this.store) return work();
    this.isNeeded = true;
    const store = this.newStore(context && activities.get(context), context);
    store.isNamed = isNamed;
    return this.runIn(store, work);
  }

  /**
   * Builds or disposes a product with its activity current. That holds after the activity's end, but
   * only until `work` has finished: a socket that it opens must not keep an ended request for good.
   */
  runFor<T>(activity: Activity | undefined, context: ContextId | undefined, work: () => T): T {
    if (!this.isNeeded || !activity) return work();
    const store = this.newStore(activity, context);
    store.isNamed = true;
    return runThen(
      () => this.runIn(store, work),
      () => (store.isNamed = false),
    );
  }

  private get store(): Store | undefined {
    return this.isNeeded ? storage.getStore()?.find((it) => it.application === this) : undefined;
  }

  private newStore(activity: Activity | undefined, context: ContextId | undefined): Store {
    const outer = this.store;
    const scope = activity && (activity.isScope ? activity : outer?.scope);
    return { application: this, request: outer?.request, activity, context, scope, isNamed: false };
  }

  private runIn<T>(store: Store, work: () => T): T {
    const others = storage.getStore()?.filter((it) => it.application !== this) ?? [];
    return storage.run([store, ...others], work);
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

  private missing(action: string): ActivatorError {
    let cause =
      `Use ActivatorModule.forRoot({ trackRequests: true }) for HTTP requests and messages, and ` +
      `scope.run(() => ...) for other work.`;
    if (this.tracksRequests) {
      cause =
        `Requests are tracked, but this code does not run as part of one. In an event listener, such ` +
        `as req.on('end'), use an activator that was kept from current(). For a job, a socket or a ` +
        `GraphQL operation that is run in-process, use scope.run(() => ...). A cache creates its ` +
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
