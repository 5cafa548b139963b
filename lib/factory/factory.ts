import type { Callable, Class } from '../common/objects.js';
import { assertFunction, assertOptions } from '../common/options.js';
import type {
  AnyClass,
  Arguments,
  CheckedChoice,
  Constructor,
  Creation,
  MethodName,
} from '../marks/arguments.js';
import { readInjectList, type InjectedValues, type InjectList } from '../marks/inject-list.js';
import { readExplicit } from '../read/read-explicit.js';
import { defineForClass, FACTORY_OPTIONS, readOptions } from './definition.js';
import { createFactoryClass } from './factory-class.js';
import type { FactoryClass, FactoryInstance, FactoryOptions } from './factory.types.js';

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
    return createFactoryClass(defineForClass('Factory', subject, options));
  }
  const name = 'Factory({ useFactory })';
  assertOptions(subject, ['inject', 'useFactory'], name);
  assertOptions(options, FACTORY_OPTIONS, name);
  const { inject, useFactory } = subject as { inject?: unknown; useFactory: Callable };
  assertFunction(useFactory, 'useFactory', name);
  const injections = readInjectList(inject, name);
  return createFactoryClass({
    name,
    options: readOptions(options, name),
    describe: (factory) => readExplicit(factory, injections, useFactory),
  });
}
