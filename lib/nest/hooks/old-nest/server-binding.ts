import * as helpers from '@nestjs/core/helpers/optional-require.js';
import { isAsyncFunction, type Class } from '../../../common/objects.js';
import { Tag } from '../../../common/tag.js';
import { wrapOnce } from '../wrap.js';

const listeners = new Tag<{ use(server: object): void }>('server listener');

const load = helpers.optionalRequire as (name: string) => {
  ListenersController?: Class;
  version?: string;
};

/** It is @nestjs/microservices that announces a server, and Nest allows any 11 of it beside any core 11. */
export function announcesServers(): boolean {
  // On Nest 12, where all do, this helper is async.
  if (isAsyncFunction(load)) return true;
  const { version } = load('@nestjs/microservices/package.json');
  return !version || !/^(10\.|11\.0\.|11\.1\.[0-3]$)/.test(version);
}

/** Versions before 11.1.4 do not announce a microservice's server. It shows only as handlers are bound to it. */
export function onServerBinding(container: object, use: (server: object) => void): void {
  const { ListenersController } = load('@nestjs/microservices/listeners-controller');
  if (!ListenersController) return;
  listeners.set(container, { use });
  wrapOnce<{ container: { getModules(): object } }>(
    ListenersController.prototype as object,
    'registerPatternHandlers',
    (original) =>
      function (...args: unknown[]) {
        listeners.get(this.container.getModules())?.use(args[1] as object);
        return original.apply(this, args);
      },
  );
}
