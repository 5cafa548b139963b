import { Shutdown } from '../lifetime/shutdown.js';
import { wrapEnhancers } from '../nest/hooks/enhancers.js';
import { onHttpAdapter } from '../nest/hooks/http-adapter.js';
import { wrapMessageHandlers } from '../nest/hooks/message-handlers.js';
import { wrapPipeline } from '../nest/hooks/pipeline.js';
import { wrapResolvers } from '../nest/hooks/resolvers.js';
import type { NestModule } from '../nest/internals.js';
import { perApplication } from '../nest/modules.js';
import { appliedStrategy } from '../nest/strategy.js';
import { contextOf, shareContexts, shareUnderStrategy } from './context.js';
import { CurrentRequest } from './current.js';
import { aroundResolver } from './hosts/graphql.js';
import { watchHttp } from './hosts/http.js';
import { handleMessage } from './hosts/message.js';
import type { Application, RequestState } from './request-state.js';
import { enteringEnhancers, stagesToHold } from './stages.js';

type BeforeHandler = (handler: object) => Promise<unknown> | undefined;

/** Kept outside the watcher, since `@Current()` comes before Nest has built what a watcher needs. */
const fields = perApplication((): { build?: BeforeHandler } => ({}));

/**
 * Follows the requests of one application, no more closely than its features need. Merely having a
 * watcher is enough for `forRequest`: each request and message then has one context.
 */
export class RequestWatcher implements Application {
  static readonly of = perApplication((module) => new RequestWatcher(module));

  holdsHandlers = false;
  private delaysShutdown = false;
  private hasCache = false;
  private watchesRoutes = false;
  private readonly current: CurrentRequest;
  private readonly shutdown: Shutdown;
  private readonly fields: { build?: BeforeHandler };

  private constructor(private readonly module: NestModule) {
    this.current = CurrentRequest.of(module);
    this.shutdown = Shutdown.of(module);
    this.fields = fields(module);
    shareContexts(module);
    wrapMessageHandlers(module, (handler, pattern, args) =>
      handleMessage(handler, pattern, args, this.onRequest),
    );
  }

  /** For `@Current()`: has `build` run for each tracked request, before its pipes and its handler. */
  static beforeHandlers(module: NestModule, build: BeforeHandler): void {
    const current = CurrentRequest.of(module);
    fields(module).build = build;
    current.usesAsyncStorage = true;
    if (current.tracksRequests) RequestWatcher.of(module).holdHandlers();
  }

  beforeHandler(handler: object): Promise<unknown> | undefined {
    return this.fields.build?.(handler);
  }

  get tracksRequests(): boolean {
    return this.current.tracksRequests;
  }

  enter<T>(request: RequestState, work: () => T): T {
    return this.current.enter(request, work);
  }

  /** For `trackRequests`: makes each request current in all of its stages. */
  track(): void {
    if (this.tracksRequests) return;
    this.current.tracksRequests = true;
    this.current.usesAsyncStorage = true;
    this.watchRoutes();
    wrapEnhancers(this.module, enteringEnhancers);
    if (this.hasCache || this.fields.build) this.holdHandlers();
  }

  /** For products that end with their request: it lasts until even a timed-out handler has returned. */
  holdHandlers(): void {
    wrapPipeline(stagesToHold);
    this.holdsHandlers = true;
    this.watchRoutes();
  }

  /** For products that last until shutdown: a running request may be about to ask for one. */
  delayShutdown(): void {
    this.delaysShutdown = true;
    this.watchRoutes();
  }

  /** For a shared cache, which must know who uses a product, and for how long. */
  serveCache(): void {
    this.hasCache = true;
    this.current.usesAsyncStorage = true;
    this.delayShutdown();
    if (this.tracksRequests) this.holdHandlers();
  }

  private watchRoutes(): void {
    if (this.watchesRoutes) return;
    this.watchesRoutes = true;
    wrapResolvers(this.module, aroundResolver);
    onHttpAdapter(this.module, (adapter) => watchHttp(adapter, this.shutdown, this.onRequest));
  }

  /** Called as a request arrives, and again for each of its middleware and routes. */
  private readonly onRequest = (request: RequestState): void => {
    // Nest sets no REQUEST in a context that it finds on the request, as another application's.
    if (request.joined && request.joined.module !== this.module) contextOf(this.module, request);
    if (request.applications.includes(this)) return;
    request.applications.push(this);
    if (this.delaysShutdown && request.transport) request.onEnd(this.shutdown.hold());
    if (!this.holdsHandlers) return;
    // Since start-up, a test may have restored a spy, or the application have applied a strategy.
    wrapPipeline(stagesToHold);
    if (appliedStrategy()) shareUnderStrategy();
  };
}
