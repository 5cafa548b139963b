import { nameOf } from '../errors.js';
import type {
  AnyClass,
  Arguments,
  CheckedChoice,
  Constructor,
  Creation,
  MethodName,
} from '../marks/arguments.js';
import type { InjectedValues, InjectList } from '../marks/injected-values.js';
import { assertFunction, assertOptions, readInjectList } from '../options.js';
import { assertClass, readBlueprint } from '../plan/read.js';
import type { Callable, Class } from '../values.js';
import { defineFactory } from './define.js';
import { readExplicit } from './explicit.js';
import type { FactoryClass, FactoryInstance, FactoryOptions } from './factory.types.js';

const OPTIONS = ['scope', 'durable', 'dispose'];

/**
 * The instance type of `Factory(C)`, for where its class cannot be named yet.
 *
 * @example
 * constructor(@Inject(forwardRef(() => Folders)) private folders: Factory<typeof Folder>) {}
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- an alias would be circular
export interface Factory<C, Using = void> extends FactoryInstance<
  Arguments<C, Using>,
  Creation<C, Using>
> {}

/**
 * A factory for classes that you do not own. `useFactory` gets the dependencies and returns the
 * `create` function.
 *
 * @example
 * class Buckets extends Factory({
 *   inject: [Config],
 *   useFactory: (config) => (name: string) => new Bucket(config.region, name),
 * }) {}
 */
export function Factory<Args extends unknown[], Result, const List extends InjectList = []>(
  recipe: {
    inject?: List;
    useFactory: (...dependencies: InjectedValues<List>) => (...args: Args) => Result;
  },
  options?: FactoryOptions,
): FactoryClass<FactoryInstance<Args, Result>>;
/**
 * A factory that builds through a static method marked `@ActivatorConstructor()`.
 *
 * @example
 * class Channels extends Factory(Channel, { using: 'open' }) {}
 */
export function Factory<C extends AnyClass, Using extends MethodName<C>>(
  type: C,
  options: FactoryOptions & { using: Using },
): FactoryClass<Factory<C, Using>>;
/**
 * The base class of a factory: its token, type and provider in one. `create` takes the class's
 * `Assisted` and package parameters, then its initializer's. Nest injects the rest.
 *
 * @example
 * class ReportFactory extends Factory(Report) {}
 * // providers: [ReportFactory]
 * reports.create('Q3');
 */
export function Factory<C extends Constructor>(
  type: C & CheckedChoice<C>,
  options?: FactoryOptions,
): FactoryClass<Factory<C>>;
export function Factory(subject: unknown, options: FactoryOptions = {}): Class {
  if (typeof subject !== 'object' || subject === null || !('useFactory' in subject)) {
    return defineClassFactory('Factory', subject, options);
  }
  const action = 'Factory({ useFactory })';
  assertOptions(subject, ['inject', 'useFactory'], action);
  assertOptions(options, OPTIONS, action);
  const { inject, useFactory } = subject as { inject?: unknown; useFactory: Callable };
  assertFunction(useFactory, 'useFactory', action);
  const injections = readInjectList(inject, action);
  return defineFactory(action, (type) => readExplicit(type, injections, useFactory), options);
}

/** `caller` is the name of the function that the user called. */
export function defineClassFactory(
  caller: string,
  type: unknown,
  options: FactoryOptions & { using?: PropertyKey },
  contract?: unknown,
): Class {
  assertClass(type, `${caller}()`);
  const action = `${caller}(${nameOf(type)})`;
  assertOptions(options, ['using', ...OPTIONS], action);
  const blueprint = readBlueprint(type, options.using);
  return defineFactory(action, () => blueprint, options, contract);
}
