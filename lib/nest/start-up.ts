import { AsyncLocalStorage } from 'node:async_hooks';
import type { ModuleRef } from '@nestjs/core';
import { isThenable, type Callable } from '../values.js';
import { moduleOf, modulesAround, type NestModule } from './internals.js';
import { Provider } from './provider.js';

// An async provider that awaits a product which needs that same provider would hang start-up, and
// Nest cannot see it, as the product is not in its graph. Telling that from a dependency that is
// merely slow takes knowing which provider is asking.

const asker = new AsyncLocalStorage<Provider>();
const running = new Set<Provider>();
const traced = new WeakSet<NestModule>();
const waits = new WeakMap<Provider, Provider[]>();

/** Follows the first call of each unfinished `useFactory` singleton that depends on `token`. */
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
      if (!provider.isStarting || provider.isTransient) continue;
      if (dependsOnToken(provider) && !provider.needsRequest) trace(provider);
    }
  }
}

function trace(provider: Provider): void {
  const { wrapper } = provider;
  const factory = provider.factory as Callable<unknown>;
  const stop = (): void => {
    running.delete(provider);
    // While it is enabled, Node 20 makes every promise in the process slower.
    if (running.size === 0) asker.disable();
  };
  wrapper.metatype = (...args: unknown[]): unknown => {
    wrapper.metatype = factory;
    running.add(provider);
    void wrapper.settlementSignal?.asPromise().then(stop);
    const result = asker.run(provider, () => factory.apply(wrapper, args));
    if (!isThenable(result)) stop();
    return result;
  };
}

/** The async provider whose factory function the current code runs for, if any. */
export async function findAsker(): Promise<Provider | undefined> {
  const provider = asker.getStore();
  // A synchronous factory function has returned by the next tick, and holds nothing up.
  await Promise.resolve();
  return provider && running.has(provider) ? provider : undefined;
}

/** Waits for a singleton. Gives false instead if that singleton is waiting for `waiter`. */
export async function waitFor(target: Provider, waiter?: Provider): Promise<boolean> {
  if (waiter) {
    const blocked = new Set([target]);
    for (const provider of blocked) {
      if (provider === waiter) return false;
      if (provider.isFinished) continue;
      const awaited = provider.dependencies().filter((it) => !it.usesForwardRef);
      [...awaited, ...(waits.get(provider) ?? [])].forEach((it) => blocked.add(it));
    }
    waits.set(waiter, [...(waits.get(waiter) ?? []), target]);
  }
  await target.finish();
  return true;
}
