import type { Observable } from 'rxjs';
import type { Callable } from '../../common/objects.js';
import type { NestModule } from '../internals.js';
import { containerOf } from '../modules.js';
import { announcesServers, onServerBinding } from './old-nest/server-binding.js';
import { wrapMethod } from './wrap.js';

type Around = (handler: Callable<unknown>, pattern: unknown, args: unknown[]) => unknown;

interface Server {
  getHandlers?(): Map<string, Callable<unknown>>;
}

/**
 * Wraps each handler of one application's microservices, which encloses constructors, guards and
 * filters. Nest's processing hooks would not do: a custom transport does not call them.
 */
export function wrapMessageHandlers(module: NestModule, around: Around): void {
  const servers = new WeakSet<Server>();
  const onServer = (server: Server): void => {
    if (servers.has(server)) return;
    servers.add(server);
    wrapHandlersOf(server, around);
  };
  const container = containerOf(module);
  const registry = container as { getRpcTargetRegistry?(): Observable<Server> };
  registry.getRpcTargetRegistry?.().subscribe(onServer);
  if (!registry.getRpcTargetRegistry || !announcesServers()) onServerBinding(container, onServer);
}

function wrapHandlersOf(server: Server, around: Around): void {
  const handlers = server.getHandlers?.();
  if (!handlers) return;
  const wrapped = new WeakSet<object>();
  const wrapNew = (pattern?: unknown): void => {
    for (const [route, handler] of handlers) {
      if (wrapped.has(handler)) continue;
      // A proxy, since transports read fields of the handler, and an event's next handler is one.
      const proxy = new Proxy(handler, {
        apply: (_handler, _this, args: unknown[]) => around(handler, pattern ?? route, args),
      });
      wrapped.add(proxy);
      handlers.set(route, proxy);
    }
  };
  wrapNew();
  wrapMethod(
    server,
    'addHandler',
    (original) =>
      function (...args: unknown[]) {
        const result = original.apply(this, args);
        wrapNew(args[0]);
        return result;
      },
  );
}
