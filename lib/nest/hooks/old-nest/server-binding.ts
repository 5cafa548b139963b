import * as helpers from '@nestjs/core/helpers/optional-require.js';
import type { Class } from '../../../common/objects.js';
import { Tag } from '../../../common/tag.js';
import { wrapOnce } from '../wrap.js';

const listeners = new Tag<(server: object) => void>('server listener');

/** Nest 10 and 11.0 do not announce a microservice's server. It shows only as handlers are bound to it. */
export function onServerBinding(container: object, use: (server: object) => void): void {
  const load = helpers.optionalRequire as (name: string) => { ListenersController?: Class };
  const { ListenersController } = load('@nestjs/microservices/listeners-controller');
  if (!ListenersController) return;
  listeners.set(container, use);
  wrapOnce<{ container: { getModules(): object } }>(
    ListenersController.prototype as object,
    'registerPatternHandlers',
    (original) =>
      function (...args: unknown[]) {
        listeners.get(this.container.getModules())?.(args[1] as object);
        return original.apply(this, args);
      },
  );
}
