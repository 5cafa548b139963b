import type { InjectedValues, InjectList } from '../../marks/inject-list.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- every factory must fit */
export type FactoryType = new (...dependencies: any[]) => {
  readonly create: (...args: any) => unknown;
  release(product: any): Promise<void>;
};
/* eslint-enable @typescript-eslint/no-explicit-any */

export type CreateOf<Base extends FactoryType> = InstanceType<Base>['create'];

/** The arguments of `get`. For `oneOf`, only the key has a type. */
export type ArgumentsOf<Base extends FactoryType> =
  InstanceType<Base> extends { has(key: unknown): key is infer Key }
    ? [key: Key, ...values: any[]] // eslint-disable-line @typescript-eslint/no-explicit-any -- each entry has its own
    : Parameters<CreateOf<Base>>;

/** What the cache holds. */
export type ProductOf<Base extends FactoryType> = Parameters<InstanceType<Base>['release']>[0];

/** What the `useFactory` of a cache gives. A string of digits counts as its number. */
export type ConfiguredLimits = {
  [Limit in 'max' | 'idleMs' | 'maxAgeMs' | 'timeoutMs']?: number | string | undefined;
};

/**
 * The options of `Cached`. `Args` are the arguments of `get`, and `List` is the option `inject`.
 *
 * @example
 * const limits: CacheOptions = { max: 100, idleMs: 60_000 };
 */
export interface CacheOptions<
  Args extends unknown[] = unknown[],
  Product = unknown,
  List extends InjectList = [],
> {
  /** How many products to keep. The least recently used goes first, but never one that is in use. */
  max?: number;
  /** How long to keep a product after its last `get` or use, in milliseconds. */
  idleMs?: number;
  /** How long to hand a product out after its creation, however busy it is, in milliseconds. */
  maxAgeMs?: number;
  /** How long a creation may take, in milliseconds. Its waiters then get `CREATION_TIMEOUT`. */
  timeoutMs?: number;
  /** Asked at each `get` that finds a product. If it is true, a new product takes its place. */
  isStale?: (product: Product, ...args: Args) => boolean;
  /** Each product keeps what its creation got from other caches, and leaves when one of those does. */
  dependent?: boolean;
  /** The providers that `useFactory` gets. */
  inject?: List;
  /** Gives limits at start-up, which win over the fixed ones. `undefined` keeps the fixed one. */
  useFactory?: (...dependencies: InjectedValues<List>) => ConfiguredLimits;
}

/**
 * What `stats()` of a cache gives.
 *
 * @example
 * const { size, inUse } = pools.stats();
 */
export interface CacheStats {
  /** The finished products in the cache, as `entries()` lists them. */
  size: number;
  /** The open products that have a user, in the cache or out of it. */
  inUse: number;
  /** The creations under way. */
  creating: number;
  /** The products that have left, and are not yet disposed. */
  closing: number;
  /** The calls of `get` that have shared a product or a creation. */
  hits: number;
  /** The calls of `get` that have begun a creation. */
  misses: number;
  /** The creations that have failed or timed out. */
  failures: number;
  /** The products that have left, for any reason. */
  removals: number;
}

export type RemovalReason = 'max' | 'idle' | 'age' | 'stale' | 'evict' | 'dependency' | 'end';

/**
 * A message on the diagnostics channel `nestjs-activator:cache`.
 *
 * @example
 * subscribe('nestjs-activator:cache', (message) => console.log((message as CacheEvent).event));
 */
export type CacheEvent = {
  /** The object that is injected. */
  readonly cache: object;
  /** The key, as `entries()` gives it. */
  readonly key: unknown[];
} & (
  | { readonly event: 'created'; readonly durationMs: number }
  | { readonly event: 'failed'; readonly durationMs: number; readonly error: unknown }
  | { readonly event: 'removed'; readonly reason: RemovalReason }
  | { readonly event: 'disposed'; readonly error?: unknown }
);

/** Refuses to use the arguments as the key where one of them can only be an object. */
export type CheckedKey<Args extends unknown[]> = true extends {
  [At in keyof Args]-?: unknown extends Args[At]
    ? false
    : [NonNullable<Args[At]>] extends [Primitive]
      ? false
      : [NonNullable<Args[At]>] extends [object]
        ? true
        : false;
}[number]
  ? { 'An object cannot be part of a key: give Cached() the option "key"': never }
  : unknown;

type Primitive = string | number | boolean | bigint | symbol;

/**
 * What `Cached` adds to a factory. `Key` is the arguments of `peek` and `evict`.
 *
 * @example
 * const pool = await pools.get(tenant);
 */
export interface CachedFactory<Create, Product, Key extends unknown[]> {
  /** Takes and gives what `create` does, but all callers with one key share one product. */
  readonly get: Create;
  /**
   * The finished product with this key, if there is one. It creates nothing, and counts as no use.
   *
   * @example
   * const isConnected = pools.peek('north') !== undefined;
   */
  peek(...key: Key): Product | undefined;
  /**
   * The finished products, least recently used first. `key` is what `peek` and `evict` take.
   *
   * @example
   * const tenants = pools.entries().map(({ key: [tenant] }) => tenant);
   */
  entries(): { key: Key; product: Product }[];
  /**
   * The cache's counts at this moment. It counts as no `get`.
   *
   * @example
   * const { hits, misses } = pools.stats();
   */
  stats(): CacheStats;
  /** Removes the product with this key, if there is one, and disposes it. */
  evict(...key: Key): Promise<void>;
  /** Removes and disposes every product, or those that pass `test`. */
  clear(test?: (product: Product) => boolean): Promise<void>;
}
