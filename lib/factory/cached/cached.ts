import { nameOf } from '../../common/errors.js';
import type { Callable, Class, Create } from '../../common/objects.js';
import {
  assertClass,
  assertDuration,
  assertFunction,
  assertOptions,
  invalidOption,
} from '../../common/options.js';
import { isFactoryClass, stateOf, type BaseFactory } from '../base-factory.js';
import { definitionOf, setDefinition } from '../definition.js';
import type { FactoryState } from '../factory-state.js';
import type { FactoryClass } from '../factory.types.js';
import { Cache, type Limits } from './cache.js';
import { withCache } from './cached-definition.js';
import type {
  ArgumentsOf,
  CachedFactory,
  CacheOptions,
  CheckedKey,
  CreateOf,
  FactoryType,
  ProductOf,
} from './cached.types.js';
import { assertOriginal, CacheEnvironment } from './environment.js';
import { Keys } from './keys.js';

type Options = Partial<Limits> & { key?: Callable<unknown> };

/**
 * A cache whose key is computed from the arguments.
 *
 * @example
 * class Pools extends Cached(Factory(Pool), { key: (tenant, _options) => tenant }) {}
 */
export function Cached<Base extends FactoryType, Key>(
  factory: Base,
  options: CacheOptions<ArgumentsOf<Base>, ProductOf<Base>> & {
    /** Gives the key of a call. An array counts by its values, and an object, even in there, by identity. */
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
export function Cached(base: unknown, options: Options = {}): Class {
  assertClass(base, 'Cached()');
  const action = `Cached(${nameOf(base)})`;
  assertCacheable(base, options, action);
  const { key, isStale } = options;
  const { max = Infinity, idleMs = Infinity, maxAgeMs = Infinity, timeoutMs = Infinity } = options;
  const limits = { max, idleMs, maxAgeMs, timeoutMs, isStale };

  /** By state, since Nest copies a factory onto a blank object in a `forwardRef` cycle. */
  const caches = new WeakMap<FactoryState, Cache>();
  const find = (factory: BaseFactory): Cache | undefined => {
    assertOriginal(stateOf(factory));
    return caches.get(stateOf(factory));
  };
  const keysOf = (factory: BaseFactory): Keys =>
    new Keys(stateOf(factory).registration.builder, key);
  const open = (factory: BaseFactory): Cache => {
    const environment = new CacheEnvironment(factory);
    const cache = new Cache(environment, keysOf(factory), limits);
    environment.owner?.assertOpen(environment.name);
    environment.owner?.keep(cache, () => cache.close());
    caches.set(stateOf(factory), cache);
    return cache;
  };
  const bindGet = (factory: BaseFactory): Create => {
    let cache: Cache | undefined;
    const get: Create = (...args) => {
      try {
        cache ??= find(factory) ?? open(factory);
        return cache.get(args);
      } catch (error) {
        if (stateOf(factory).isAsync) return Promise.reject(error as Error);
        throw error;
      }
    };
    return (...args) => {
      const entry = args.length === 1 ? cache?.quickHit(args[0]) : undefined;
      return entry ? entry.result : get(...args);
    };
  };

  class CachedFactory extends base {
    constructor(...values: unknown[]) {
      super(...values);
      // `get` is bound, as `create` is, unless a subclass has its own.
      if (this.get !== CachedFactory.prototype.get) return;
      const value = bindGet(this);
      Object.defineProperty(this, 'get', { value, writable: true, configurable: true });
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

    async evict(...args: unknown[]): Promise<void> {
      const found = keysOf(this).fromArguments(args);
      await find(this)?.evict(found);
    }

    async clear(test?: (product: unknown) => unknown): Promise<void> {
      if (test !== undefined) assertFunction(test, 'test', `${action}.clear()`);
      await find(this)?.clear(test);
    }

    override async release(product: unknown): Promise<void> {
      await (caches.get(stateOf(this))?.release(product) ?? super.release(product));
    }
  }
  setDefinition(CachedFactory, withCache(definitionOf(base)));
  return Object.defineProperty(CachedFactory, 'name', { value: action });
}

function assertCacheable(
  base: Class,
  options: Options,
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
  assertOptions(options, ['max', 'idleMs', 'maxAgeMs', 'timeoutMs', 'key', 'isStale'], action);
  const { max = 1 } = options;
  if (!(max === Infinity || Number.isInteger(max)) || max < 1) {
    throw invalidOption(action, `needs a whole number above 0 as "max"`);
  }
  for (const name of ['idleMs', 'maxAgeMs', 'timeoutMs'] as const) {
    assertDuration(options[name], name, action);
  }
  for (const name of ['key', 'isStale'] as const) {
    if (options[name] !== undefined) assertFunction(options[name], name, action);
  }
}
