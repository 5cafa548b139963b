import type { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import * as helpers from '@nestjs/core/helpers/optional-require.js';
import type { Observable } from 'rxjs';
import type { Callable, Class } from '../../common/objects.js';
import type { NestModule } from '../internals.js';
import { containerOf } from '../modules.js';
import { patch } from './patch.js';

export type HttpAdapter = HttpAdapterHost['httpAdapter'];

/** Calls `use` as soon as there is an adapter. A testing module gets one only after it is built. */
export function onHttpAdapter(host: HttpAdapterHost, use: (adapter: HttpAdapter) => void): void {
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

type Wrap = (handler: Callable<unknown>, pattern: unknown) => Callable<unknown>;

interface Server {
  getHandlers?(): Map<string, Callable<unknown>>;
}

/**
 * Wraps each handler of the application's microservices, which encloses constructors, guards and
 * filters. Nest's processing hooks would not do: a custom transport does not call them.
 */
export function wrapMessageHandlers(module: NestModule, wrap: Wrap): void {
  const wrapped = new WeakSet<object>();
  onServer(containerOf(module), (server) => {
    const handlers = server.getHandlers?.();
    if (!handlers || wrapped.has(server)) return;
    wrapped.add(server);
    const wrapNew = (pattern?: unknown): void => {
      for (const [route, handler] of handlers) {
        if (wrapped.has(handler)) continue;
        // Transports read fields of the handler, and the further handlers of an event hang on it.
        const call = wrap(handler, pattern ?? route);
        const proxy = new Proxy(handler, { apply: (_, __, args: unknown[]) => call(...args) });
        wrapped.add(proxy);
        handlers.set(route, proxy);
      }
    };
    wrapNew();
    patch(
      server,
      'addHandler',
      (original) =>
        function (...args: unknown[]) {
          const result = original.apply(this, args);
          wrapNew(args[0]);
          return result;
        },
    );
  });
}

const listeners = new WeakMap<object, (server: Server) => void>();

/** Later versions of Nest announce their servers. Nest 10 and 11.0 show them only as they bind. */
function onServer(container: ModulesContainer, use: (server: Server) => void): void {
  const registry = container as { getRpcTargetRegistry?(): Observable<Server> };
  if (registry.getRpcTargetRegistry) return void registry.getRpcTargetRegistry().subscribe(use);

  const load = helpers.optionalRequire as (name: string) => { ListenersController?: Class };
  const { ListenersController } = load('@nestjs/microservices/listeners-controller');
  if (!ListenersController) return;
  listeners.set(container, use);
  patch<{ container: { getModules(): object } }>(
    ListenersController.prototype as object,
    'registerPatternHandlers',
    (original) =>
      function (...args: unknown[]) {
        listeners.get(this.container.getModules())?.(args[1] as Server);
        return original.apply(this, args);
      },
  );
}
