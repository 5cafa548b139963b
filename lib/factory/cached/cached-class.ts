import { ActivatorError, nameOf } from '../../common/errors.js';
import { defineMethod, type Callable, type Class, type Create } from '../../common/objects.js';
import { assertFunction } from '../../common/options.js';
import { stateOf, type BaseFactory } from '../base-factory.js';
import type { FactoryState } from '../factory-state.js';
import { START_HOOKS } from '../product-warnings.js';
import { Cache } from './cache.js';
import type { CacheStats } from './cached.types.js';
import { CacheEnvironment } from './environment.js';
import { Keys } from './keys.js';
import { removesByItself, type Limits } from './limits.js';
import { Monitor, noStats } from './monitor.js';
import { CacheWarnings } from './warnings.js';

/** The subclass of a factory that has a cache's methods. `limitsOf` gives the limits of one instance. */
export function createCachedClass(
  base: Class<BaseFactory>,
  key: Callable<unknown> | undefined,
  limitsOf: (state: FactoryState, cache: string) => Limits,
): Class {
  // Both go by state, since Nest copies a factory onto a blank object in a `forwardRef` cycle.
  const caches = new WeakMap<FactoryState, Cache>();
  const limits = new WeakMap<FactoryState, Limits>();

  const find = (factory: BaseFactory): Cache | undefined => {
    assertOriginal(stateOf(factory));
    return caches.get(stateOf(factory));
  };
  const keysOf = (factory: BaseFactory): Keys =>
    new Keys(stateOf(factory).registration.builder, key);
  const open = (factory: BaseFactory): Cache => {
    const [state, keys] = [stateOf(factory), keysOf(factory)];
    const environment = new CacheEnvironment(factory);
    const monitor = new Monitor(factory, keys);
    const cache = new Cache(environment, keys, limits.get(state) as Limits, monitor);
    caches.set(state, cache);
    return cache;
  };
  const bindGet = (factory: BaseFactory): Create => {
    let cache: Cache | undefined;
    return (...args) => {
      try {
        cache ??= find(factory) ?? open(factory);
        return cache.get(args);
      } catch (error) {
        if (stateOf(factory).isAsync) return Promise.reject(error as Error);
        throw error;
      }
    };
  };

  return class CachedFactory extends base {
    constructor(...values: unknown[]) {
      super(...values);
      const state = stateOf(this);
      if (state.sources.overrides.length === 0 && !limits.has(state)) {
        const own = limitsOf(state, nameOf(new.target));
        limits.set(state, own);
        if (removesByItself(own)) warnOfKeepers(this);
      }
      // `get` is bound, as `create` is, unless a subclass has its own.
      if (this.get === CachedFactory.prototype.get) defineMethod(this, 'get', bindGet(this));
    }

    /** Serves `super.get`, and the blank object that Nest hands out in a `forwardRef` cycle. */
    get(...args: unknown[]): unknown {
      return bindGet(this)(...args);
    }

    peek(...args: unknown[]): unknown {
      const found = keysOf(this).fromArguments(args);
      return find(this)?.peek(found);
    }

    entries(): unknown[] {
      return find(this)?.entries() ?? [];
    }

    stats(): CacheStats {
      return find(this)?.stats() ?? noStats();
    }

    async evict(...args: unknown[]): Promise<void> {
      const found = keysOf(this).fromArguments(args);
      await find(this)?.evict(found);
    }

    async clear(test?: (product: unknown) => unknown): Promise<void> {
      if (test !== undefined) assertFunction(test, 'test', `${nameOf(CachedFactory)}.clear()`);
      await find(this)?.clear(test);
    }

    override async release(product: unknown): Promise<void> {
      await (caches.get(stateOf(this))?.release(product) ?? super.release(product));
    }
  };
}

/** Warns where somebody would hold a product whose use the cache cannot see. */
function warnOfKeepers(cache: BaseFactory): void {
  const { registration, sources } = stateOf(cache);
  const warnings = CacheWarnings.of(registration);
  if (registration.location.module) {
    if (!sources.context) warnings.checkDurableConsumers();
    return;
  }
  // Nest calls these hooks only if the cache has become a provider, and so not in a unit test.
  const hook = START_HOOKS.find((it) => !(it in cache));
  if (hook) defineMethod(cache, hook, () => warnings.warnOfProviderByHand(cache.constructor));
}

function assertOriginal({ sources, registration }: FactoryState): void {
  if (sources.overrides.length === 0) return;
  throw new ActivatorError(
    'INVALID_ARGUMENT',
    `A copy from with() has no cache of ${registration.name}, since others would get its ` +
      `products. Call create() on the copy, or use the original.`,
  );
}
