import { AsyncLocalStorage } from 'node:async_hooks';
import type { ContextId, ModuleRef } from '@nestjs/core';
import { isThenable, type Callable } from '../values.js';
import { moduleOf, modulesAround, type InstanceHost, type NestModule } from './internals.js';
import { Provider } from './provider.js';

// An async provider that awaits a product which needs that same provider would hang, and Nest
// cannot see it, as the product is not in its graph. Telling that from a dependency that is merely
// slow takes knowing which provider is asking.

interface Call {
  readonly provider: Provider;
}

const calls = new AsyncLocalStorage<Call>();
const running = new Set<Call>();
const traced = new WeakSet<NestModule>();
const waits = new WeakMap<InstanceHost, Provider[]>();

/** Follows the calls of each `useFactory` provider that depends on `token`. */
export function traceDependents(ref: ModuleRef, token: unknown): void {
  if (traced.has(moduleOf(ref))) return;
  const unrelated = new Set<Provider>();
  const dependsOnToken = (start: Provider): boolean => {
    const reached = new Set([start]);
    for (const provider of reached) {
      if (provider.wrapper.token === token && provider !== start) return true;
      if (!unrelated.has(provider)) provider.dependencies().forEach((it) => reached.add(it));
    }
    reached.forEach((provider) => unrelated.add(provider));
    return false;
  };
  for (const module of modulesAround(ref).filter((it) => !traced.has(it))) {
    traced.add(module);
    for (const wrapper of module.providers.values()) {
      if (!wrapper.inject || wrapper.isAlias || wrapper.host !== module) continue;
      const provider = Provider.of(wrapper);
      if (provider.isTransient || !dependsOnToken(provider)) continue;
      if (provider.isStarting || provider.needsRequest) trace(provider);
    }
  }
}

/** Tracing slows a provider down, so it ends with the first call that succeeds. */
function trace(provider: Provider): void {
  const { wrapper } = provider;
  const factory = provider.factory as Callable<unknown>;
  wrapper.metatype = async (...args: unknown[]): Promise<unknown> => {
    const call = { provider };
    running.add(call);
    try {
      let result = calls.run(call, () => factory.apply(wrapper, args));
      if (isThenable(result)) result = await result;
      wrapper.metatype = factory;
      return result;
    } finally {
      running.delete(call);
      // While it is enabled, Node 20 makes every promise in the process slower.
      if (running.size === 0) calls.disable();
    }
  };
}

/** The async provider whose factory function the current code runs for, if any. */
export async function findAsker(): Promise<Provider | undefined> {
  const call = calls.getStore();
  // A synchronous factory function has returned by the next tick, and holds nothing up.
  await Promise.resolve();
  return call && running.has(call) ? call.provider : undefined;
}

/** Whether `findAsker` could find one. */
export function isTracing(): boolean {
  return running.size > 0;
}

/** Notes that `waiter` is about to wait for `target`. Gives false if `target` waits for it. */
export function mayWait(waiter: Provider, target: Provider, context?: ContextId): boolean {
  // A provider that builds in another context holds nothing up in this one.
  if (waiter.needsRequest && !waiter.host(context).isPending) return true;
  const waitsOf = (provider: Provider): Provider[] => waits.get(provider.host(context)) ?? [];
  const blocked = new Set([target]);
  for (const provider of blocked) {
    if (provider.needsRequest ? provider.isReady(context) : provider.isFinished) continue;
    if (provider === waiter) return false;
    const awaited = provider.dependencies().filter((it) => !it.usesForwardRef);
    [...awaited, ...waitsOf(provider)].forEach((it) => blocked.add(it));
  }
  waits.set(waiter.host(context), [...waitsOf(waiter), target]);
  return true;
}
