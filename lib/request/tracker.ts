import { AsyncLocalStorage } from 'node:async_hooks';
import type { ContextId, HttpAdapterHost } from '@nestjs/core';
import { ActivatorError } from '../common/errors.js';
import type { Owner } from '../lifetime/owner.js';
import type { NestModule } from '../nest/internals.js';
import { perApplication } from '../nest/modules.js';
import { contextOf } from './context.js';
import { findOwner, ownerOfRequest } from './request-owner.js';
import type { RequestState } from './request-state.js';
import { Watcher } from './watch.js';

/** What is current for one application, in one chain of async calls. */
interface Store {
  readonly tracker: Tracker;
  /** The tracked request that the chain began with. */
  readonly request: RequestState | undefined;
  /** Set by `run`, which may also make nothing current. */
  readonly chosen?: { readonly context: ContextId | undefined };
}

/** One for all applications: Node 20 pays for each storage at every promise, and never frees one. */
const storage = new AsyncLocalStorage<readonly Store[]>();

/** Knows which request or scope of one application is the current one. */
export class Tracker {
  static readonly of = perApplication((module) => new Tracker(module));

  private constructor(private readonly module: NestModule) {}

  /** Makes each HTTP request and message current while it runs. Its context is made on demand. */
  trackRequests(host: HttpAdapterHost): void {
    const watcher = Watcher.of(this.module);
    watcher.track = (request) => {
      // Each stage enters again, since a body parser or a callback may have lost the request.
      request.enter = (run) =>
        this.store?.request === request ? run() : this.enter({ tracker: this, request }, run);
    };
    watcher.watchStages(host);
  }

  run<T>(context: ContextId | undefined, work: () => T): T {
    const { store } = this;
    if (!store && !context) return work();
    return this.enter({ tracker: this, request: store?.request, chosen: { context } }, work);
  }

  /** `action` is what needs it, for the message. */
  context(action: string): ContextId {
    const { request, chosen } = this.store ?? {};
    const context = chosen ? chosen.context : request && contextOf(this.module, request);
    if (context) return context;
    throw new ActivatorError(
      'MISSING_CONTEXT',
      `${action} needs a current request, and there is none. Use ` +
        `ActivatorModule.forRoot({ trackRequests: true }) for HTTP requests and messages, and ` +
        `scope.run(() => ...) for other work.`,
    );
  }

  /** The owner of the current request or scope, if there is one and its end can be observed. */
  owner(): Owner | undefined {
    const { store } = this;
    if (store?.chosen) return findOwner(this.module, store.chosen.context);
    return store?.request && ownerOfRequest(this.module, store.request);
  }

  private get store(): Store | undefined {
    return storage.getStore()?.find((it) => it.tracker === this);
  }

  private enter<T>(store: Store, work: () => T): T {
    const others = storage.getStore()?.filter((it) => it.tracker !== this) ?? [];
    return storage.run([store, ...others], work);
  }
}
