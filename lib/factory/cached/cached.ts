import { nameOf } from '../../common/errors.js';
import type { Class } from '../../common/objects.js';
import { assertClass, invalidOption } from '../../common/options.js';
import { readInjectList, type InjectList } from '../../marks/inject-list.js';
import { isFactoryClass, type BaseFactory } from '../base-factory.js';
import { definitionOf, setDefinition } from '../definition.js';
import { appendTokens } from '../factory-tokens.js';
import type { FactoryClass } from '../factory.types.js';
import { createCachedClass } from './cached-class.js';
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
import { readLimits, withConfigured, type Limits, type Options } from './limits.js';

/**
 * A cache whose key is computed from the arguments.
 *
 * @example
 * class Pools extends Cached(Factory(Pool), { key: (tenant, _options) => tenant }) {}
 */
export function Cached<Base extends FactoryType, Key, const List extends InjectList = []>(
  factory: Base,
  options: CacheOptions<ArgumentsOf<Base>, ProductOf<Base>, List> & {
    /** Gives the key of a call. An array counts by its values, and an object, even in there, by identity. */
    key: (...args: ArgumentsOf<Base>) => Key;
  },
): FactoryClass<InstanceType<Base> & CachedFactory<CreateOf<Base>, ProductOf<Base>, [key: Key]>>;
/**
 * A cache that takes its limits from providers.
 *
 * @example
 * class Pools extends Cached(Factory(Pool), {
 *   inject: [ConfigService],
 *   useFactory: (config) => ({ max: config.get('POOLS_MAX') }),
 * }) {}
 */
export function Cached<
  Base extends FactoryType,
  // With two type parameters, this overload would be checked against `typeof Cached<Base, Key>` too.
  Key extends ArgumentsOf<Base>,
  const List extends InjectList,
>(
  factory: Base & CheckedKey<ArgumentsOf<Base>>,
  options: CacheOptions<ArgumentsOf<Base>, ProductOf<Base>, List> & { inject: List },
): FactoryClass<InstanceType<Base> & CachedFactory<CreateOf<Base>, ProductOf<Base>, Key>>;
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
  assertCacheable(base, action);
  const fixed = readLimits(options, action);
  const injections = readInjectList(options.inject, action);
  const { key, useFactory } = options;
  const inner = definitionOf(base);

  const configure = (values: unknown[], cache: string): Limits =>
    useFactory ? withConfigured(fixed, useFactory(...values), cache) : fixed;
  const cached = createCachedClass(base, key, ({ settings }, cache) => {
    // A unit test may leave the values of `inject` out.
    if (!settings && injections.length > 0) return fixed;
    const from = inner.settings.length;
    return configure(settings?.slice(from, from + injections.length) ?? [], cache);
  });
  setDefinition(cached, withCache(inner, { injections, check: configure }));
  appendTokens(cached, injections);
  return Object.defineProperty(cached, 'name', { value: action });
}

function assertCacheable(base: Class, action: string): asserts base is Class<BaseFactory> {
  if (!isFactoryClass(base)) {
    throw invalidOption(action, `needs a factory class, as in Cached(Factory(${nameOf(base)}))`);
  }
  if (definitionOf(base).options.context) {
    throw invalidOption(
      action,
      `cannot share the products of { context: 'current' }, which hold one request's providers`,
    );
  }
}
