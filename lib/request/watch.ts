import type { HttpAdapterHost } from '@nestjs/core';
import type { NestModule } from '../nest/internals.js';
import { perApplication } from '../nest/modules.js';
import { wrapPipeline } from '../nest/hooks/pipeline.js';
import { onHttpAdapter, wrapMessageHandlers } from '../nest/hooks/servers.js';
import { shareContexts } from './context.js';
import { httpState, onHttpRequest } from './hosts/http.js';
import { handleMessage, messageState } from './hosts/message.js';
import type { RequestState } from './request-state.js';

/** How closely one application's requests are followed. Each level starts only when it is needed. */
export class Watcher {
  /** The first level is enough for `forRequest`: each request and message has one context. */
  static readonly of = perApplication((module) => new Watcher(module));

  /** Gives each new request its `enter`, under `trackRequests`. */
  track?: (state: RequestState) => void;
  private seesHttp = false;

  private constructor(module: NestModule) {
    shareContexts();
    wrapMessageHandlers(
      module,
      (handler, pattern) =>
        (...args: unknown[]) =>
          handleMessage(handler, pattern, args, this.entry),
    );
  }

  /** Also sees each request begin and end. Without `host`, that is from its guards on. */
  watchStages(host?: HttpAdapterHost): void {
    wrapPipeline(stateIn);
    if (this.seesHttp || !host) return;
    this.seesHttp = true;
    onHttpAdapter(host, (adapter) => onHttpRequest(adapter, this.entry));
  }

  private readonly entry = (state: RequestState, run: () => unknown): unknown => {
    this.track?.(state);
    return state.enter ? state.enter(run) : run();
  };
}

/** A WebSocket message is no request: Nest gives it no context, and it has no end but the socket's. */
function stateIn(args: unknown[], type: string | undefined): RequestState | undefined {
  if (type === 'rpc') return messageState(args);
  // A federation's reference resolver has no `args` before its context.
  if (type === 'graphql') return httpState(args[args.length - 2]);
  return type === 'http' ? httpState(args[0], args[1]) : undefined;
}
