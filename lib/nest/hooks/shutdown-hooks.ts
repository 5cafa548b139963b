import { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import type { Callable } from '../../common/objects.js';
import type { NestModule } from '../internals.js';
import { allModules } from '../modules.js';
import { patch } from './patch.js';

/** In the order of `app.close()`. The server stops between the last two. */
export const HOOKS = [
  'onModuleDestroy',
  'beforeApplicationShutdown',
  'onApplicationShutdown',
] as const;
export type Hook = (typeof HOOKS)[number];

export interface ShutdownListener {
  /** The hooks of shutdown may be next. This and `begin` are called many times. */
  prepare(): void;
  begin(): void;
  /** Nest has reached the last of the hooks. */
  finish(signal: unknown): Promise<void>;
}

/**
 * Tells `listener` of `app.close()` before any provider hears of it. A provider of ours would have to
 * wait for its module's turn, which never comes in a lazy module. So each module gets one more entry
 * in the list that Nest calls hooks on, and that nothing else reads.
 */
export function onShutdown(home: NestModule, listener: ShutdownListener): void {
  for (const module of allModules(home)) {
    let isUp = false;
    const instance = {
      onApplicationBootstrap: () => void (isUp = true),
      onModuleDestroy: () => listener.begin(),
      onApplicationShutdown: (signal: unknown) => listener.finish(signal),
    };
    const wrapper = new InstanceWrapper({ name: 'Shutdown', instance, isResolved: true });
    // Nest 12 takes the highest level first.
    Object.assign(wrapper, { hierarchyLevel: Infinity });
    patch(
      module,
      'getNonAliasProviders',
      (original) =>
        function () {
          // After start-up it is shutdown that asks, and this is earlier than a controller's hook.
          if (isUp) listener.prepare();
          const [moduleClass, ...providers] = original.call(this) as unknown[];
          return [moduleClass, [wrapper, wrapper], ...providers];
        },
    );
  }
}

/**
 * Makes a hook of `instance` wait for `before`. It runs once, whether Nest calls it or the returned
 * function does so early. When Nest has called it, the instance is as it was.
 */
export function deferHook(
  instance: object,
  hook: Hook,
  before: (signal: unknown) => Promise<unknown>,
): Callable<Promise<unknown>> | undefined {
  const method: unknown = Reflect.get(instance, hook);
  const own = Object.getOwnPropertyDescriptor(instance, hook);
  if (typeof method !== 'function') return undefined;
  let result: Promise<unknown> | undefined;
  const run = (...args: unknown[]): Promise<unknown> =>
    (result ??= before(args[0]).then((): unknown => method.apply(instance, args)));
  const value = (...args: unknown[]): Promise<unknown> => {
    if (own) Reflect.defineProperty(instance, hook, own);
    else Reflect.deleteProperty(instance, hook);
    return run(...args);
  };
  const isSet = Reflect.defineProperty(instance, hook, {
    value,
    configurable: true,
    writable: true,
  });
  return isSet ? run : undefined;
}
