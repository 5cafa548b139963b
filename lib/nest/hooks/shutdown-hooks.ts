import { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import type { NestModule } from '../internals.js';
import { allModules } from '../modules.js';
import { wrapMethod } from './wrap.js';

/** In the order of `app.close()`. The server stops between the last two. */
export const SHUTDOWN_HOOKS = [
  'onModuleDestroy',
  'beforeApplicationShutdown',
  'onApplicationShutdown',
] as const;
export type ShutdownHook = (typeof SHUTDOWN_HOOKS)[number];

/** Each of these is called once for every module. */
export interface ShutdownListener {
  /** Nest may be about to call the first hook of shutdown. */
  prepare(): void;
  /** Nest has come to the first hook. */
  begin(): void;
  /** The server has stopped, and Nest has come to the last hook. */
  finish(signal: unknown): Promise<void>;
}

/**
 * Tells `listener` of `app.close()` before any provider hears of it. A provider of ours would have to
 * wait for its module's turn, which never comes in a lazy module. So each module gets one more entry
 * in the list that Nest calls hooks on, and that nothing else reads.
 */
export function onShutdown(module: NestModule, listener: ShutdownListener): void {
  for (const it of allModules(module)) listenIn(it, listener);
}

function listenIn(module: NestModule, listener: ShutdownListener): void {
  let isUp = false;
  const instance = {
    onApplicationBootstrap() {
      isUp = true;
    },
    onModuleDestroy: () => listener.begin(),
    onApplicationShutdown: (signal: unknown) => listener.finish(signal),
  };
  const wrapper = new InstanceWrapper({ name: 'Shutdown', instance, isResolved: true });
  // Nest 12 takes the highest level first.
  Object.assign(wrapper, { hierarchyLevel: Infinity });
  wrapMethod(
    module,
    'getNonAliasProviders',
    (original) =>
      function () {
        // Nest 10 and 11 call a controller's hook before ours, but they ask for this list first.
        if (isUp) listener.prepare();
        const [moduleClass, ...providers] = original.call(this) as unknown[];
        return [moduleClass, [wrapper, wrapper], ...providers];
      },
  );
}

/**
 * Makes a hook of `instance` wait for `before`. The hook runs once, whether Nest calls it or the
 * returned function does so early. A failure is Nest's to report, when it comes to that hook. By then
 * the instance is as it was.
 */
export function deferHook(
  instance: object,
  hook: ShutdownHook,
  before: (signal: unknown) => Promise<unknown> | undefined,
): ((signal: unknown) => Promise<unknown>) | undefined {
  const method = Reflect.get(instance, hook) as (...args: unknown[]) => unknown;
  const own = Object.getOwnPropertyDescriptor(instance, hook);
  let result: Promise<unknown> | undefined;
  const run = async (signal: unknown): Promise<unknown> => {
    await before(signal);
    return hook === 'onModuleDestroy' ? method.call(instance) : method.call(instance, signal);
  };
  const runOnce = (signal: unknown): Promise<unknown> => {
    result ??= run(signal);
    return result;
  };
  const value = (signal: unknown): Promise<unknown> => {
    if (own) Reflect.defineProperty(instance, hook, own);
    else Reflect.deleteProperty(instance, hook);
    return runOnce(signal);
  };
  const descriptor = { value, configurable: true, writable: true };
  if (!Reflect.defineProperty(instance, hook, descriptor)) return undefined;
  return (signal) => runOnce(signal).catch(() => undefined);
}
