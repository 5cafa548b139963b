import type { EventEmitter } from 'node:events';
import { Stream } from 'node:stream';
import type { Callable } from '../../common/objects.js';
import type { Shutdown } from '../../lifetime/shutdown.js';
import {
  wrapArguments,
  wrapMiddleware,
  wrappingIn,
  wrapRoutes,
  type Around,
  type HttpAdapter,
  type WrapHandlers,
} from '../../nest/hooks/http-adapter.js';
import { wrapMethod } from '../../nest/hooks/wrap.js';
import { isHttpRequest, isUpgrade, recognize, stateOn } from '../recognize.js';
import { RequestKind, type RequestState } from '../request-state.js';
import { HttpTransport, type NodeResponse, type NodeSocket } from './http-response.js';

/** Node's request, Fastify's, or a GraphQL context. */
interface Request {
  readonly raw?: Request;
  readonly req?: Request;
  readonly res?: unknown;
  readonly reply?: unknown;
  readonly socket?: NodeSocket;
}

interface FastifyServer {
  readonly server: EventEmitter;
  addHook(name: 'onRequest' | 'onRoute', hook: Callable): void;
}

/** Tells `onRequest` of each request as it arrives, and enters it for each middleware and route. */
export function watchHttp(
  adapter: HttpAdapter,
  shutdown: Shutdown,
  onRequest: (state: RequestState) => void,
): void {
  const arrive = (request: unknown, reply: unknown): RequestState | undefined => {
    const state = isHttpRequest(request) ? recognize(request) : undefined;
    if (!state) return undefined;
    findResponse(state, shutdown, reply);
    onRequest(state);
    return state;
  };

  const aroundMiddleware: Around = (args, call) => {
    // An error handler has the error first.
    const at = isHttpRequest(args[0]) ? 0 : 1;
    const state = arrive(args[at], args[at + 1]);
    if (!state?.isTracked) return call();
    // A pool or a queue may call `next` from another request's code.
    const next = args[at + 2];
    if (typeof next === 'function') {
      const afterMiddleware = state.seenByMiddleware(args[at] as object);
      args[at + 2] = (...given: unknown[]) => {
        afterMiddleware?.();
        return state.enter(() => (next as Callable<unknown>)(...given));
      };
    }
    return state.enter(call);
  };
  const aroundRoute: Around = ([request, reply], call) => {
    const state = arrive(request, reply);
    if (!state) return call();
    const route = (): unknown => state.enter(call);
    // The wrappers around guards and handlers know better how long they run.
    if (state.holdsHandlers || !(state.transport instanceof HttpTransport)) return route();
    return state.transport.duringRoute(route);
  };

  const asMiddleware = wrappingIn(aroundMiddleware);
  const asRoute = wrappingIn(aroundRoute);
  wrapMiddleware(adapter, asMiddleware);
  wrapRoutes(adapter, asRoute);
  const type = adapter.getType();
  if (type === 'express') watchExpress(adapter.getInstance(), aroundMiddleware, asMiddleware);
  if (type === 'fastify') watchFastify(adapter.getInstance(), aroundMiddleware, asRoute);
}

/** Covers what is mounted on Express itself, past Nest's adapter, as Apollo is. */
function watchExpress(express: object, around: Around, asMiddleware: WrapHandlers): void {
  wrapArguments(express, 'use', asMiddleware);
  // A first middleware of ours would make Express fix its settings before the application has made them.
  wrapMethod(
    express,
    'handle',
    (original) =>
      function (...args: unknown[]) {
        return around(args, () => original.apply(this, args));
      },
  );
}

/** Covers Fastify's own hooks, and the routes of its plugins, such as Mercurius. */
function watchFastify(fastify: FastifyServer, around: Around, asRoute: WrapHandlers): void {
  try {
    fastify.addHook('onRequest', (request: Request, reply: unknown, done: () => void) => {
      around([request.raw, reply], () => {
        // The hooks that follow get Fastify's request, with its params, and so must the providers.
        if (stateOn(request.raw)?.isTracked) recognize(request);
        done();
      });
    });
    fastify.addHook('onRoute', (route: { handler: unknown }) => {
      route.handler = asRoute(route.handler);
    });
  } catch {
    // A lazy module comes when Fastify takes no more hooks.
    fastify.server.prependListener('request', (...args: unknown[]) =>
      around(args, () => undefined),
    );
  }
}

/** Lets an HTTP request end with its response, if `reply` or the request leads there. */
export function findResponse(state: RequestState, shutdown: Shutdown, reply?: unknown): void {
  if (state.transport) return;
  const outer = state.request as Request;
  const http = (state.kind === RequestKind.GraphQL ? outer.req : outer) as Request;
  const request = http instanceof Stream ? (http as Request) : http.raw;
  if (!(request instanceof Stream) || isUpgrade(request)) return;
  const { res, socket } = request as Request;
  const onSocket = socket?._httpMessage?.req === request ? socket._httpMessage : undefined;
  const response = toResponse(reply) ?? toResponse(res) ?? toResponse(outer.reply) ?? onSocket;
  if (response) state.endWith(new HttpTransport(state, socket, response, shutdown));
}

/** Node's response, from itself or from Fastify's reply. */
function toResponse(reply: unknown): NodeResponse | undefined {
  const response = reply instanceof Stream ? reply : (reply as Request | undefined)?.raw;
  return response instanceof Stream && 'writeHead' in response ? response : undefined;
}
