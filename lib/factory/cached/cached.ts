import { Scope } from '@nestjs/common';
import { ActivatorError, nameOf } from '../../common/errors.js';
import { isObject, type Callable, type Class, type Create } from '../../common/objects.js';
import { assertClass, assertFunction, assertOptions, invalidOption } from '../../common/options.js';
import { isFactoryClass, stateOf, type BaseFactory } from '../base-factory.js';
import { definitionOf } from '../definition.js';
import { CHECK } from '../factory-explorer.js';
import type { FactoryClass } from '../factory.types.js';
import { dependenciesOf, needsRequest } from '../../nest/graph.js';
import type { Provider } from '../../nest/provider.js';
import type { Cache, Limits } from './cache.js';
import type {
  ArgumentsOf,
  CachedFactory,
  ProductOf,
  CacheOptions,
  CheckedKey,
  CreateOf,
  FactoryType,
} from './cached.types.js';
import { keyOfResult, keyOfValues } from './keys.js';
import { assertOriginal, joinShutdown, openCache } from './open-cache.js';

/**
 * A cache whose key is computed from the arguments.
 *
 * @example
 * class Pools extends Cached(Factory(Pool), { key: (tenant, _options) => tenant }) {}
 */
export function Cached<Base extends FactoryType, Key>(
  factory: Base,
  options: CacheOptions<ArgumentsOf<Base>, ProductOf<Base>> & {
    /** Gives the key of a call. An array counts by its values, and any other object by identity. */
    key: (...args: ArgumentsOf<Base>) => Key;
  },
): FactoryClass<InstanceType<Base> & CachedFactory<CreateOf<Base>, ProductOf<Base>, [key: Key]>>;
/**
 * Adds `get` to a factory: one product for each key, which the cache owns and disposes. The
 * arguments are the key.
 *
 * @example
 * class Pools extends Cached(Factory(Pool), { max: 100, idleMs: 60_000 }) {}
 * const pool = await pools.get(tenant);
 */
export function Cached<Base extends FactoryType>(
  factory: Base & CheckedKey<ArgumentsOf<Base>>,
  options?: CacheOptions<ArgumentsOf<Base>, ProductOf<Base>>,
): FactoryClass<
  InstanceType<Base> & CachedFactory<CreateOf<Base>, ProductOf<Base>, ArgumentsOf<Base>>
>;
export function Cached(base: unknown, options: Limits & { key?: Callable<unknown> } = {}): Class {
  assertClass(base, 'Cached()');
  const action = `Cached(${nameOf(base)})`;
  assertCacheable(base, options, action);
  const { key, max, idleMs, isStale } = options;
  const name = nameOf(base);
  const keyOf = (args: unknown[]): unknown => {
    if (key) return keyOfResult(key(...args), name);
    return args.length === 1 && !isObject(args[0]) ? args[0] : keyOfValues(args, name);
  };

  const cacheOf = (factory: BaseFactory): Cache => {
    const state = stateOf(factory);
    let cache = caches.get(state);
    if (!cache) caches.set(state, (cache = openCache(factory, { max, idleMs, isStale })));
    return cache;
  };
  const bindGet = (factory: BaseFactory): Create => {
    let cache: Cache | undefined;
    return (...args) => {
      try {
        return (cache ??= cacheOf(factory)).get(keyOf(args), args);
      } catch (error) {
        if (stateOf(factory).isAsync) return Promise.reject(error as Error);
        throw error;
      }
    };
  };

  class CachedFactory extends base {
    static readonly [CHECK] = checkScope;

    /** Bound, as `create` is. */
    constructor(...values: unknown[]) {
      super(...values);
      joinShutdown(this);
      if (this.get !== CachedFactory.prototype.get) return;
      Object.defineProperty(this, 'get', {
        value: bindGet(this),
        writable: true,
        configurable: true,
      });
    }

    /** Serves `super.get`, and the blank object that Nest hands out in a `forwardRef` cycle. */
    get(...args: unknown[]): unknown {
      return bindGet(this)(...args);
    }

    async evict(...args: unknown[]): Promise<void> {
      const found = key ? keyOfResult(args[0], name) : keyOfValues(args, name);
      await openedCacheOf(this)?.evict(found);
    }

    async clear(test?: (product: unknown) => unknown): Promise<void> {
      if (test !== undefined) assertFunction(test, 'test', `${action}.clear()`);
      await openedCacheOf(this)?.clear(test);
    }

    override async release(product: unknown): Promise<void> {
      const cache = caches.get(stateOf(this));
      await (cache?.hasMade(product) ? cache.release(product) : super.release(product));
    }
  }
  return Object.defineProperty(CachedFactory, 'name', { value: action });
}

const caches = new WeakMap<object, Cache>();

function openedCacheOf(factory: BaseFactory): Cache | undefined {
  assertOriginal(stateOf(factory));
  return caches.get(stateOf(factory));
}

function assertCacheable(
  base: Class,
  options: Limits & { key?: unknown },
  action: string,
): asserts base is Class<BaseFactory> {
  if (!isFactoryClass(base)) {
    throw invalidOption(action, `needs a factory class, as in Cached(Factory(${nameOf(base)}))`);
  }
  if (definitionOf(base).options.context) {
    throw invalidOption(
      action,
      `cannot share the products of { context: 'current' }, which hold one request's providers`,
    );
  }
  assertOptions(options, ['max', 'idleMs', 'key', 'isStale'], action);
  const { max = 1, idleMs = 1 } = options;
  if (!(max === Infinity || Number.isInteger(max)) || max < 1) {
    throw invalidOption(action, `needs a whole number above 0 as "max"`);
  }
  if (typeof idleMs !== 'number' || !(idleMs > 0)) {
    throw invalidOption(action, `needs a number above 0 as "idleMs"`);
  }
  for (const name of ['key', 'isStale'] as const) {
    if (options[name] !== undefined) assertFunction(options[name], name, action);
  }
}

/** Refuses a cache that has become request-scoped by accident. Gives whether it is so on purpose. */
function checkScope(provider: Provider): boolean {
  const { scope, durable } = definitionOf(provider.type).options;
  if (scope === Scope.REQUEST || provider.wrapper.scope === Scope.REQUEST) return !durable;
  const cause = dependenciesOf(provider).find(needsRequest);
  if (!cause) return false;
  throw new ActivatorError(
    'INVALID_PROVIDER',
    `${provider.name} needs ${cause.name}, which is request-scoped, so each request would get an ` +
      `empty cache. Pass that value to get() instead. For a cache per request or per tenant, give ` +
      `the factory { scope: Scope.REQUEST } or { durable: true }.`,
  );
}
