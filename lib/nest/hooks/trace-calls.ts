import { OccasionalStorage } from '../../common/async-context.js';
import { isThenable, type Callable } from '../../common/objects.js';
import { needsRequest, reach } from '../graph.js';
import { isStarting } from '../instances.js';
import type { NestModule } from '../internals.js';
import { allModules } from '../modules.js';
import { Provider } from '../provider.js';

// An async provider that awaits a product which needs that same provider would hang. Nest cannot
// see the cycle, as the product is not in its graph. To tell it from a dependency that is merely
// slow we must know which provider is asking, so we wrap the `useFactory` of those that could be.

const calls = new OccasionalStorage<{ provider: Provider }>();
const traced = new WeakSet<NestModule>();

/** Follows the calls of each `useFactory` provider in the application that depends on `token`. */
export function traceDependents(own: NestModule, token: unknown): void {
  if (traced.has(own)) return;
  const unrelated = new Set<Provider>();
  const dependsOnToken = (provider: Provider): boolean => {
    const reached = reach([provider], (it) => !unrelated.has(it));
    if (reached.some((it) => it.wrapper.token === token && it !== provider)) return true;
    if (provider.wrapper.token !== token) reached.forEach((it) => unrelated.add(it));
    return false;
  };
  for (const module of allModules(own).filter((it) => !traced.has(it))) {
    traced.add(module);
    for (const wrapper of module.providers.values()) {
      if (!wrapper.inject || wrapper.isAlias || wrapper.host !== module) continue;
      const provider = Provider.of(wrapper);
      if (provider.isTransient || !dependsOnToken(provider)) continue;
      if (isStarting(provider) || needsRequest(provider)) trace(provider);
    }
  }
}

/** Tracing slows a provider down, so it ends with the first call that succeeds. */
function trace(provider: Provider): void {
  const { wrapper } = provider;
  const factory = provider.factory as Callable<unknown>;
  wrapper.metatype = async (...args: unknown[]): Promise<unknown> => {
    const call = { provider };
    try {
      let result = calls.open(call, () => factory.apply(wrapper, args));
      if (isThenable(result)) result = await result;
      wrapper.metatype = factory;
      return result;
    } finally {
      calls.close(call);
    }
  };
}

/** Whether `findCaller` could find one. */
export function isTracing(): boolean {
  return calls.isInUse;
}

/** The async provider whose `useFactory` the current code runs for, if any. */
export async function findCaller(): Promise<Provider | undefined> {
  // A synchronous `useFactory` has returned by the next tick, and so waits for nothing.
  await Promise.resolve();
  return calls.current?.provider;
}
