import type { EventEmitter } from 'node:events';
import { setImmediate } from 'node:timers';
import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, type ModuleRef } from '@nestjs/core';
import { defer, finalize, type Observable } from 'rxjs';
import { isObject } from '../values.js';
import { findWrapper, moduleOf } from './internals.js';

// Nest has no hook for the end of a request, so each transport is watched in its own way.

/** One request or message, from now until it is over. */
export class Lifespan {
  private listeners?: (() => void)[] = [];

  /** Calls back at once if it is already over. */
  onEnd(listener: () => void): void {
    if (this.listeners) this.listeners.push(listener);
    else listener();
  }

  readonly end = (): void => {
    const { listeners } = this;
    this.listeners = undefined;
    listeners?.forEach((listener) => listener());
  };
}

interface Response extends EventEmitter {
  readonly req?: unknown;
  readonly socket?: unknown;
  readonly destroyed?: boolean;
  /** HTTP/2 only. */
  readonly stream?: { destroyed: boolean };
}

interface Request {
  readonly raw?: Request;
  readonly req?: Request;
  readonly res?: Response;
  readonly socket?: EventEmitter & { destroyed?: boolean; _httpMessage?: Response };
  /** The wrapper that a request-scoped message handler has as its REQUEST. */
  getContext?(): unknown;
}

interface FastifyServer {
  addHook(
    name: 'onRequest',
    hook: (request: { raw: Request }, reply: { raw: Response }, done: () => void) => void,
  ): void;
}

/** By Node's request, or by a message's context object. */
const lifespans = new WeakMap<object, Lifespan>();
const fastifyResponses = new WeakMap<Request, Response>();
const busyHandlers = new WeakMap<object, number>();
const watched = new WeakSet<object>();

/** The lifespan of whatever REQUEST is, or undefined if its end cannot be observed. */
export function lifespanOf(value: unknown): Lifespan | undefined {
  if (!isObject(value)) return undefined;
  const given = value as Request;
  if (typeof given.getContext === 'function') return lifespans.get(given.getContext() as object);
  const request = given.raw ?? given.req?.raw ?? given.req ?? given;
  return lifespans.get(given) ?? lifespans.get(request) ?? watchResponse(request);
}

function watchResponse(request: Request): Lifespan | undefined {
  const { socket } = request;
  const current = socket?._httpMessage?.req === request ? socket._httpMessage : undefined;
  const response = request.res ?? fastifyResponses.get(request) ?? current;
  if (typeof response?.once !== 'function') return undefined;

  const lifespan = new Lifespan();
  lifespans.set(request, lifespan);
  if (response.destroyed || response.stream?.destroyed || socket?.destroyed) {
    lifespan.end();
    return lifespan;
  }
  response.once('close', lifespan.end);
  if (response.socket === null && socket) {
    // A pipelined response that is still queued hears nothing when the client leaves.
    socket.once('close', lifespan.end);
    lifespan.onEnd(() => socket.off('close', lifespan.end));
  }
  return lifespan;
}

/** Fastify's request has no link to its reply. Call this before the server is ready. */
export function watchFastify(ref: ModuleRef): void {
  const host = findWrapper(moduleOf(ref), HttpAdapterHost)?.instance as HttpAdapterHost | undefined;
  const adapter = host?.httpAdapter;
  if (adapter?.getType() !== 'fastify' || watched.has(adapter)) return;
  watched.add(adapter);
  adapter.getInstance<FastifyServer>().addHook('onRequest', (request, reply, done) => {
    fastifyResponses.set(request.raw, reply.raw);
    done();
  });
}

/** Wraps every message handler. Call this before the microservice binds them. */
export function watchMessages(ref: ModuleRef): void {
  const config = findWrapper(moduleOf(ref), ApplicationConfig)?.instance as {
    getGlobalInterceptors(): NestInterceptor[];
    getGlobalPreRequestHooks?(): (typeof watchHandler)[];
  };
  if (watched.has(config)) return;
  watched.add(config);
  // Nest 12's hooks run before the guards. Earlier versions offer only interceptors, after them.
  const hooks = config.getGlobalPreRequestHooks?.();
  if (hooks) hooks.unshift(watchHandler);
  else {
    config.getGlobalInterceptors().unshift({
      intercept: (context, next) => watchHandler(context, () => next.handle()),
    });
  }
}

function watchHandler(
  context: ExecutionContext,
  next: () => Observable<unknown>,
): Observable<unknown> {
  const message: unknown = context.getType() === 'rpc' && context.switchToRpc().getContext();
  if (!isObject(message)) return next();
  // An event may have several handlers, which share its context object.
  const count = (change: number): number => {
    const busy = (busyHandlers.get(message) ?? 0) + change;
    busyHandlers.set(message, busy);
    return busy;
  };
  return defer(() => {
    if (count(1) === 1) lifespans.set(message, new Lifespan());
    return next();
  }).pipe(
    finalize(() => {
      // The transport serializes the last reply a tick after the stream has ended.
      setImmediate(() => count(-1) === 0 && lifespans.get(message)?.end());
    }),
  );
}
