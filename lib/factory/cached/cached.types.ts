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

/** The options of `Cached`. `Args` are the arguments of `get`. */
export interface CacheOptions<Args extends unknown[], Product> {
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
}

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
  /** Removes the product with this key, if there is one, and disposes it. */
  evict(...key: Key): Promise<void>;
  /** Removes and disposes every product, or those that pass `test`. */
  clear(test?: (product: Product) => boolean): Promise<void>;
}
