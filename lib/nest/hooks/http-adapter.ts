import { RequestMethod } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import type { Callable } from '../../common/objects.js';
import type { NestModule } from '../internals.js';
import { coreInstance } from '../modules.js';
import { wrapMethod } from './wrap.js';

export type HttpAdapter = HttpAdapterHost['httpAdapter'];

/** Runs in place of a route or a middleware. `call` calls the real one. */
export type Around = (args: unknown[], call: () => unknown) => unknown;

/** Gives the functions among some arguments an `Around`. */
export type WrapHandlers = <T>(value: T) => T;

/** Calls `use` as soon as there is an adapter. A testing module gets one only after it is built. */
export function onHttpAdapter(module: NestModule, use: (adapter: HttpAdapter) => void): void {
  const host = coreInstance(module, HttpAdapterHost);
  if (host.httpAdapter) return use(host.httpAdapter);
  const prototype = Object.getPrototypeOf(host) as object;
  Object.defineProperty(host, 'httpAdapter', {
    configurable: true,
    get: (): unknown => Reflect.get(prototype, 'httpAdapter', host),
    set(adapter: HttpAdapter | undefined) {
      Reflect.set(prototype, 'httpAdapter', adapter, host);
      if (adapter) use(adapter);
    },
  });
}

/** Wraps each route that the adapter is given from now on. That encloses guards, handler and filters. */
export function wrapRoutes(adapter: HttpAdapter, wrap: WrapHandlers): void {
  const methods = Object.keys(RequestMethod).map((it) => it.toLowerCase());
  for (const method of methods) {
    // Each major of Nest and each platform has some other verbs, but all have this one.
    if (method === 'get' || method in adapter) wrapArguments(adapter, method, wrap);
  }
}

/** Wraps each middleware that the adapter is given from now on, and the handlers of last resort. */
export function wrapMiddleware(adapter: HttpAdapter, wrap: WrapHandlers): void {
  wrapArguments(adapter, 'use', wrap);
  for (const method of ['setErrorHandler', 'setNotFoundHandler']) {
    if (method in adapter) wrapArguments(adapter, method, wrap);
  }
  wrapMethod(
    adapter,
    'createMiddlewareFactory',
    (original) =>
      function (...args: unknown[]) {
        const wrapping =
          (add: unknown): Callable<unknown> =>
          (...given: unknown[]) =>
            (add as Callable<unknown>)(...wrap(given));
        const add = original.apply(this, args);
        return typeof add === 'function' ? wrapping(add) : (add as Promise<unknown>).then(wrapping);
      },
  );
}

export function wrapArguments(target: object, method: string, wrap: WrapHandlers): void {
  wrapMethod(
    target,
    method,
    (original) =>
      function (...args: unknown[]) {
        return original.apply(this, wrap(args));
      },
  );
}

/** Makes a `WrapHandlers` that wraps no handler twice, although one method passes it to another. */
export function wrappingIn(around: Around): WrapHandlers {
  const wrapped = new WeakSet<object>();
  const wrap = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(wrap);
    if (typeof value !== 'function' || wrapped.has(value) || isExpressApp(value)) return value;
    const handler = function (this: unknown, ...args: unknown[]): unknown {
      return around(args, () => Reflect.apply(value, this, args));
    };
    // Nest knows a body parser by its name, and Express an error handler by its length.
    Object.defineProperty(handler, 'name', { value: value.name });
    Object.defineProperty(handler, 'length', { value: value.length });
    // Fastify's adapter reads a route's version and options from the handler's fields and metadata.
    Object.setPrototypeOf(handler, value);
    wrapped.add(handler);
    return handler;
  };
  return wrap as WrapHandlers;
}

/** Express changes an application that is mounted in another, and so must get the real one. */
function isExpressApp(value: object): boolean {
  return 'handle' in value && 'set' in value;
}
