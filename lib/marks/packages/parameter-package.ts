import { ActivatorError, kindOf } from '../../common/errors.js';
import type { Class } from '../../common/objects.js';
import { createPackageClass } from './package-class.js';
import type { Schema } from './schema.js';

declare const packageInput: unique symbol;
declare const injected: unique symbol;

/** Carries a package's input type to the factory's signature. It does not exist at run time. */
export interface PackageMark<Input> {
  readonly [packageInput]: Input;
}

/** Takes a package out of a factory's signature. It does not exist at run time. */
export interface InjectedMark {
  readonly [injected]?: true;
}

/**
 * The type of a package that a product takes from the container, not from the caller.
 *
 * @example
 * constructor(@Inject(RepoOptions) readonly options: Injected<RepoOptions>) {}
 */
export type Injected<T> = T & InjectedMark;

/**
 * Only a type. A compiler that works file by file, such as SWC, keeps its import, and emits this
 * value as the parameter's type.
 */
export const Injected: unknown = Object;

/** `[Input]` for a parameter that is a package from the caller, and `never` for any other. */
export type PackageValue<P> = 0 extends 1 & P
  ? never
  : P extends PackageMark<infer Input>
    ? typeof injected extends keyof P
      ? never
      : [P extends Input ? Input : Input | P]
    : never;

/**
 * What `create` takes for a package: its fields, or an instance.
 *
 * @example
 * quote(parcel: PackageInput<Parcel>) { return this.create(parcel); }
 */
export type PackageInput<Package extends PackageMark<unknown>> =
  Package extends PackageMark<infer Input>
    ? Package extends Input
      ? Input
      : Input | Package
    : never;

/** What `ParameterPackage()` returns: a class to extend. */
export interface PackageClass<Input, Output> {
  new (input: Input): Readonly<Output> & PackageMark<Input>;
  /**
   * A package class is a Standard Schema that gives an instance.
   *
   * @example
   * create(@Body({ schema: ExportParams }) params: ExportParams) {}
   */
  readonly '~standard': Schema<Input, Readonly<Output> & PackageMark<Input>>['~standard'] & {
    readonly version: 1;
    readonly vendor: string;
  };
}

/**
 * A base class for a group of named run-time values. Callers pass a plain object, and the product
 * gets an instance with readonly fields. The parameter needs no decorator.
 *
 * @example
 * class ExportParams extends ParameterPackage<{ path: string; gzip?: boolean }>() {}
 * // constructor(db: Database, readonly params: ExportParams)
 * exports.create({ path: 'q3.csv' });
 */
export function ParameterPackage<Fields extends object>(): PackageClass<Fields, Fields>;
/**
 * A package that a Standard Schema (Zod, Valibot, ArkType) checks. Callers pass the schema's input
 * and the product sees its output. Bad input throws `InvalidParametersError`.
 *
 * @example
 * class PageParams extends ParameterPackage(z.object({ size: z.number().default(20) })) {}
 */
export function ParameterPackage<Input, Output extends object>(
  schema: Schema<Input, Output>,
): PackageClass<Input, Output>;
export function ParameterPackage(...args: [Schema?]): Class {
  const standard = args[0]?.['~standard'];
  if (args.length > 0 && typeof standard?.validate !== 'function') {
    throw new ActivatorError(
      'INVALID_ARGUMENT',
      `ParameterPackage() takes a Standard Schema or nothing, but got ${kindOf(args[0])}. ` +
        `Pass a schema of Zod 3.24 or later, Valibot or ArkType, and check for circular imports.`,
    );
  }
  return createPackageClass(args[0]);
}
