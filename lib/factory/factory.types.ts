import type { Abstract, Scope, Type } from '@nestjs/common';

/**
 * The options that `Factory` and `provideFactory` take for any product.
 *
 * @example
 * const perRequest: FactoryOptions = { dispose: 'request' };
 */
export interface FactoryOptions {
  /** The scope of the factory itself. Products are always new. */
  scope?: Scope;
  /** One factory per tenant, as Nest's durable providers. It implies `Scope.REQUEST`. */
  durable?: boolean;
  /**
   * The factory owns its products and disposes them when the request ends (which makes it
   * request-scoped) or the application closes. Without this, the caller owns them.
   */
  dispose?: 'request' | 'shutdown';
}

/** `FactoryOptions` for a factory of `Product`. */
export interface ProductOptions<Product> extends FactoryOptions {
  /** How to dispose a product, in place of its own `asyncDispose`, `dispose` or `onModuleDestroy`. */
  disposer?: (product: Product) => unknown;
}

/** The options of a factory that takes its request-scoped providers from the current request. */
export interface CurrentOptions<Product> extends Pick<
  ProductOptions<Product>,
  'dispose' | 'disposer'
> {
  /** The factory is a singleton, whatever its product needs, and `create` gives a promise. */
  context: 'current';
}

/** What every factory offers. `Args` is what the caller passes and `Result` what it gets. */
export interface FactoryInstance<Args extends unknown[], Result> {
  /** Builds a new product. It is bound, so it works as a plain function. */
  readonly create: (...args: Args) => Result;

  /**
   * A factory whose products get `value` for one of their own dependencies. This one is unchanged.
   *
   * @example
   * reports.with(Database, replica).create('Q3');
   */
  with<T, Value extends T>(token: Type<T> | Abstract<T> | string | symbol, value: Value): this;
  /**
   * With `deep`, the product's transient providers get `value` too, to any depth.
   *
   * @example
   * jobs.with(Database, transaction, { deep: true }).create(id);
   */
  with<T, Value extends T>(
    token: Type<T> | Abstract<T> | string | symbol,
    value: Value,
    options: { deep?: boolean },
  ): this;

  /**
   * Disposes a product that this factory owns now, and forgets it.
   *
   * @example
   * await connections.release(connection);
   */
  release(product: Awaited<Result>): Promise<void>;
}

/**
 * What `Factory()` returns: a class to extend and list in `providers`. A unit test can construct it
 * with its product's injected parameters, in order.
 */
export interface FactoryClass<Instance> {
  new (...dependencies: unknown[]): Instance;
}
