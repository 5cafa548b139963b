import { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import type { Callable } from '../../common/objects.js';
import type { NestModule, Wrapper } from '../internals.js';
import { allModules } from '../modules.js';
import { wrapMethod } from './wrap.js';

/** In the order of `app.close()`. The server stops between the last two. */
export const SHUTDOWN_HOOKS = [
  'onModuleDestroy',
  'beforeApplicationShutdown',
  'onApplicationShutdown',
] as const;
export type ShutdownHook = (typeof SHUTDOWN_HOOKS)[number];

export interface ShutdownListener {
  /** Nest may be about to call the first hook of shutdown. This is called for every module. */
  prepare(): void;
  /** Nest has come to the first hook. This too is called for every module. */
  begin(): void;
  /** The last hook of the last module has returned. */
  end(signal: unknown): Promise<void>;
}

/**
 * Tells `listener` of `app.close()` before any provider hears of it, and after the last. A provider of
 * ours would have to wait for its module's turn, which never comes in a lazy module. So this changes
 * the list that Nest calls hooks on in each module, and that nothing else reads.
 */
export function onShutdown(module: NestModule, listener: ShutdownListener): void {
  const closing = new Set<NestModule>();
  for (const it of allModules(module)) listenIn(it, listener, closing);
}

/** `closing` has the modules that have had their first hook, and not yet their last. */
function listenIn(module: NestModule, listener: ShutdownListener, closing: Set<NestModule>): void {
  let isUp = false;
  const instance = {
    onApplicationBootstrap() {
      isUp = true;
    },
    onModuleDestroy() {
      closing.add(module);
      listener.begin();
    },
  };
  const first = new InstanceWrapper({ name: 'Shutdown', instance, isResolved: true });
  // Nest 12 takes the highest level first.
  Object.assign(first, { hierarchyLevel: Infinity });
  const afterLastHook = async (signal: unknown): Promise<void> => {
    closing.delete(module);
    if (closing.size === 0) await listener.end(signal);
  };
  wrapMethod(
    module,
    'getNonAliasProviders',
    (original) =>
      function () {
        // Nest 10 and 11 call a controller's hook before ours, but they ask for this list first.
        if (isUp) listener.prepare();
        const [[token, moduleClass], ...providers] = original.call(this) as [unknown, Wrapper][];
        const last = closing.has(module) ? followedBy(moduleClass, afterLastHook) : moduleClass;
        return [[token, last], [first, first], ...providers];
      },
  );
}

/** Stands in for a module's class, whose hook is the last that Nest calls in that module. */
function followedBy(moduleClass: Wrapper, next: (signal: unknown) => Promise<void>): object {
  const call = (hook: ShutdownHook, ...args: unknown[]): unknown => {
    const real = moduleClass.isDependencyTreeStatic() ? moduleClass.instance : undefined;
    return (real as Partial<Record<ShutdownHook, Callable>> | undefined)?.[hook]?.(...args);
  };
  const instance = {
    onModuleDestroy: () => call('onModuleDestroy'),
    beforeApplicationShutdown: (signal: unknown) => call('beforeApplicationShutdown', signal),
    async onApplicationShutdown(signal: unknown) {
      try {
        await call('onApplicationShutdown', signal);
      } finally {
        await next(signal);
      }
    },
  };
  return new InstanceWrapper({ name: 'Shutdown', instance, isResolved: true });
}

/** A hook of one instance, in whose place Nest calls something else. */
export interface ReplacedHook {
  readonly callOriginal: (signal: unknown) => unknown;
  /** Leaves the instance as it was. */
  readonly restore: () => void;
}

/** Has Nest call `value` in place of one instance's hook. Gives nothing if the instance is frozen. */
export function replaceHook(
  instance: object,
  hook: ShutdownHook,
  value: (signal: unknown) => unknown,
): ReplacedHook | undefined {
  const method = Reflect.get(instance, hook) as Callable<unknown>;
  const own = Object.getOwnPropertyDescriptor(instance, hook);
  const descriptor = { value, configurable: true, writable: true };
  if (!Reflect.defineProperty(instance, hook, descriptor)) return undefined;
  return {
    callOriginal: (signal) =>
      hook === 'onModuleDestroy' ? method.call(instance) : method.call(instance, signal),
    restore() {
      if (own) Reflect.defineProperty(instance, hook, own);
      else Reflect.deleteProperty(instance, hook);
    },
  };
}
