import { isRecord, type Class } from '../common/objects.js';
import type {
  AnyClass,
  Arguments,
  Buildable,
  CheckedChoice,
  CheckedShape,
  Constructor,
  Creation,
  MethodName,
  Product,
} from '../marks/arguments.js';
import type { InjectedValues, InjectList } from '../marks/inject-list.js';
import { defineExplicit, defineForClass, toFactoryClass, type ClassOptions } from './define.js';
import type {
  CurrentOptions,
  FactoryClass,
  FactoryInstance,
  ProductOptions,
} from './factory.types.js';
import { defineOneOf } from './one-of/one-of.js';
import type { CheckedTable, OneOfFactory, TableProduct } from './one-of/one-of.types.js';

/**
 * The instance type of `Factory(C)`, for where its class cannot be named yet.
 *
 * @example
 * constructor(@Inject(forwardRef(() => Folders)) private folders: Factory<typeof Folder>) {}
 */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the members below narrow them
export interface Factory<C, Using = void> extends FactoryInstance<any, any> {
  // A product may inject its own factory. Were these types in the `extends` clause, TypeScript 7
  // would need them before it could tell that such a parameter is no value.
  /** Builds a new product. It is bound, so it works as a plain function. */
  readonly create: (...args: Arguments<C, Using>) => Creation<C, Using>;
  /** Disposes a product that this factory owns now, and forgets it. */
  release(product: Awaited<Creation<C, Using>>): Promise<void>;
}

/**
 * A factory that picks a class, or another factory, by a key.
 *
 * @example
 * class Formats extends Factory({ oneOf: { csv: Csv, json: Json } }) {}
 * formats.create('csv', sales);
 */
export function Factory<Table extends Record<keyof Table, Constructor>>(
  table: { oneOf: Table & CheckedTable<Table> },
  options?: ProductOptions<TableProduct<Table>>,
): FactoryClass<OneOfFactory<Table>>;
/**
 * A table of classes that are built in the current request.
 *
 * @example
 * class Formats extends Factory({ oneOf: { csv: Csv, json: Json } }, { context: 'current' }) {}
 */
export function Factory<Table extends Record<keyof Table, Constructor>>(
  table: { oneOf: Table & CheckedTable<Table> },
  options: CurrentOptions<TableProduct<Table>>,
): FactoryClass<OneOfFactory<Table, true>>;
/**
 * A singleton whose products get the providers of the current request.
 *
 * @example
 * class Tasks extends Factory(Task, { context: 'current' }) {}
 * await tasks.create(id);
 */
export function Factory<C extends AnyClass, Using extends MethodName<C> | void = void>(
  type: C & Buildable<C, Using>,
  options: CurrentOptions<Product<C, Using>> & { using?: Using },
): FactoryClass<FactoryInstance<Arguments<C, Using>, Promise<Product<C, Using>>>>;
/**
 * An explicit factory whose `useFactory` gets the providers of the current request.
 *
 * @example
 * class Logs extends Factory(
 *   { inject: [Tenant], useFactory: (tenant) => (topic: string) => new Log(tenant.id, topic) },
 *   { context: 'current' },
 * ) {}
 */
export function Factory<Args extends unknown[], Result, const List extends InjectList = []>(
  recipe: {
    inject?: List;
    useFactory: (...dependencies: InjectedValues<List>) => (...args: Args) => Result;
  },
  options: CurrentOptions<Awaited<Result>>,
): FactoryClass<FactoryInstance<Args, Promise<Awaited<Result>>>>;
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
  options?: ProductOptions<Awaited<Result>>,
): FactoryClass<FactoryInstance<Args, Result>>;
/**
 * A factory that builds through a static method marked `@ActivatorConstructor()`.
 *
 * @example
 * class Channels extends Factory(Channel, { using: 'open' }) {}
 */
export function Factory<C extends AnyClass, Using extends MethodName<C>>(
  type: C & CheckedShape<C, Using>,
  options: ProductOptions<Product<C, Using>> & { using: Using },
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
  options?: ProductOptions<Product<C>>,
): FactoryClass<Factory<C>>;
export function Factory(target: unknown, options: ClassOptions = {}): Class {
  if (isRecord(target) && 'oneOf' in target) {
    const [definition, methods] = defineOneOf(target, options);
    const factory = toFactoryClass(definition);
    Object.assign(factory.prototype as object, methods);
    return factory;
  }
  const isExplicit = isRecord(target) && 'useFactory' in target;
  return toFactoryClass(
    isExplicit ? defineExplicit(target, options) : defineForClass('Factory', target, options),
  );
}
