/// <reference lib="esnext.disposable" preserve="true" />
import type { Abstract, Type } from '@nestjs/common';
import type { ContextId } from '@nestjs/core';
import { ActivatorError, nameOf } from '../common/errors.js';
import { defineMethod } from '../common/objects.js';
import type { Factory } from '../factory/factory.js';
import type { FactoryInstance } from '../factory/factory.types.js';
import type {
  ActivatorArguments,
  AnyClass,
  CheckedChoice,
  Constructor,
  Creation,
  MethodName,
  Product,
} from '../marks/arguments.js';

/**
 * Builds any class from providers and run-time values, with no registration. `ActivatorModule`
 * provides it, as a singleton.
 *
 * @example
 * constructor(private activator: Activator) {}
 * const report = await this.activator.create(Report, 'Q3');
 */
export abstract class Activator {
  /**
   * Builds a new product. A marked class takes what its factory would. A class with no marks takes
   * values by type, and providers fill the rest.
   *
   * @example
   * await activator.create(Report, 'Q3');
   */
  abstract create<C extends Constructor>(
    type: C & CheckedChoice<C>,
    ...args: ActivatorArguments<C>
  ): Promise<Product<C>>;

  /**
   * An activator whose products get `value` for one of their own dependencies. This one is
   * unchanged.
   *
   * @example
   * await activator.with(Database, replica).create(Report, 'Q3');
   */
  abstract with<T, Value extends T>(
    token: Type<T> | Abstract<T> | string | symbol,
    value: Value,
  ): this;
  /**
   * With `deep`, the product's transient providers get `value` too, to any depth.
   *
   * @example
   * await activator.with(Database, transaction, { deep: true }).create(Job, id);
   */
  abstract with<T, Value extends T>(
    token: Type<T> | Abstract<T> | string | symbol,
    value: Value,
    options: { deep?: boolean },
  ): this;

  /**
   * A factory that builds through a static method marked `@ActivatorConstructor()`.
   *
   * @example
   * const channels = await activator.createFactory(Channel, { using: 'open' });
   */
  abstract createFactory<C extends AnyClass, Using extends MethodName<C>>(
    type: C,
    options: { using: Using },
  ): Promise<Factory<C, Using>>;
  /**
   * Finds a class's dependencies once, and gives a factory that creates without waiting.
   *
   * @example
   * const reports = await activator.createFactory(Report);
   * reports.create('Q3');
   */
  abstract createFactory<C extends Constructor>(
    type: C & CheckedChoice<C>,
  ): Promise<FactoryInstance<ActivatorArguments<C>, Creation<C>>>;

  /**
   * An activator that shares the request-scoped instances of `request` with Nest. It takes an HTTP
   * request, a GraphQL context, or the context of a microservice message.
   *
   * @example
   * await activator.forRequest(request).create(Task, id);
   */
  abstract forRequest(request: object): Activator;

  /**
   * Opens a context of its own, for a job or a tick. `REQUEST` is `payload` in there.
   *
   * @example
   * await using scope = activator.createScope(job);
   * await scope.create(Task, id);
   */
  abstract createScope(payload?: unknown): ActivatorScope;
  /**
   * With `durable`, it asks the `ContextIdStrategy`, so jobs share their tenant's durable providers.
   *
   * @example
   * await using scope = activator.createScope(job, { durable: true });
   */
  abstract createScope(payload: unknown, options: { durable?: boolean }): ActivatorScope;

  /**
   * An activator for a context that Nest or another library has made.
   *
   * @example
   * await activator.forContext(AsyncContext.of(command).id).create(Task, id);
   */
  forContext(contextId: ContextId): Activator;
  forContext(): Activator {
    throw notImplemented(this, 'forContext');
  }

  /**
   * A provider's instance in this activator's context. It finds providers as `create` does.
   *
   * @example
   * const unit = await activator.current().resolve(UnitOfWork);
   */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- as ModuleRef's, for a string token
  resolve<T = any>(token: Type<T> | Abstract<T> | string | symbol): Promise<T>;
  resolve(): Promise<never> {
    return Promise.reject(notImplemented(this, 'resolve'));
  }

  /**
   * With `optional`, it gives `undefined` where `current()` would throw.
   *
   * @example
   * const tenant = await activator.current({ optional: true })?.resolve(Tenant);
   */
  current(options: { optional?: boolean }): Activator | undefined;
  /**
   * An activator for the current request or scope. It throws `MISSING_CONTEXT` if there is none.
   *
   * @example
   * await activator.current().create(Task, id);
   */
  current(): Activator;
  current(): Activator {
    throw notImplemented(this, 'current');
  }

  /**
   * Calls `work` with this activator's context as the current one, or with none if it has none.
   *
   * @example
   * await scope.run(() => service.work());
   */
  run<T>(work: () => T): T;
  run(): never {
    throw notImplemented(this, 'run');
  }
}

// An automock has only what the prototype has, and an abstract method leaves nothing there.
for (const method of ['create', 'with', 'createFactory', 'forRequest', 'createScope']) {
  defineMethod(Activator.prototype, method, function (this: Activator): never {
    throw notImplemented(this, method);
  });
}

/** A user's subclass, such as a test double, may leave out the methods that are not abstract. */
function notImplemented(activator: Activator, method: string): ActivatorError {
  const name = nameOf(activator.constructor);
  return new ActivatorError(
    'INVALID_PROVIDER',
    `${name} extends Activator but has no ${method}() of its own. Add one to ${name}.`,
  );
}

/**
 * An activator with request-scoped instances of its own. It owns what it creates.
 *
 * @example
 * await using scope = activator.createScope(job);
 */
export interface ActivatorScope extends Activator, AsyncDisposable {
  /** The scope's context, for `ModuleRef.resolve`. */
  readonly contextId: ContextId;

  /**
   * Waits for unfinished creations, then disposes the products, newest first. If any disposer
   * throws, it rejects afterwards with an `ActivatorError` whose `errors` has every failure.
   */
  dispose(): Promise<void>;

  /** Disposes one of the scope's products now, and forgets it. */
  release(product: unknown): Promise<void>;
}
