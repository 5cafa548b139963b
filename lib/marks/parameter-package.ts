import {
  ActivatorError,
  InvalidParametersError,
  kindOf,
  nameOf,
  type ParameterIssue,
} from '../common/errors.js';
import { abandon, isClass, isObject, isRecord, isThenable, type Class } from '../common/objects.js';
import { generateCopier } from './copy-fields.js';

const PACKAGE = Symbol.for('nestjs-activator:package');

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

/** `[Input]` for a parameter that is a package from the caller, and `never` for any other. */
export type PackageValue<P> = 0 extends 1 & P
  ? never
  : P extends PackageMark<infer Input>
    ? typeof injected extends keyof P
      ? never
      : [P extends Input ? Input : Input | P]
    : never;

/** What `ParameterPackage()` returns: a class to extend. */
export interface PackageClass<Input, Output> {
  new (input: Input): Readonly<Output> & PackageMark<Input>;
}

type Verdict<Output> =
  | { readonly value: Output; readonly issues?: undefined }
  | { readonly issues: readonly ParameterIssue[] };

/** The part of https://standardschema.dev that a package uses. */
export interface Schema<Input = unknown, Output = unknown> {
  readonly '~standard': {
    readonly validate: (value: unknown) => Verdict<Output> | Promise<Verdict<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

export interface PackageSpec {
  readonly hasSchema: boolean;
  /** An instance of `type`, or a promise of one if the schema is async. */
  parse(type: Class, input: unknown, place: string): unknown;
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
  return standard ? checkedPackage(standard) : plainPackage();
}

export function readPackage(type: unknown): PackageSpec | undefined {
  return isClass(type) ? (Reflect.get(type, PACKAGE) as PackageSpec | undefined) : undefined;
}

function plainPackage(): Class {
  const copy = generateCopier();
  return class Package {
    static readonly [PACKAGE]: PackageSpec = {
      hasSchema: false,
      parse: (type, input, place): unknown => new type(fieldsOf(input, type, place)),
    };

    constructor(input: unknown) {
      copy(this, fieldsOf(input, new.target));
    }
  };
}

function checkedPackage(schema: Schema['~standard']): Class {
  const copy = generateCopier();
  // Output on its way through a subclass's constructor, which must not be checked a second time.
  let checked: object | undefined;

  const construct = (type: Class, verdict: Verdict<unknown>, place: string): unknown => {
    checked = outputOf(verdict, type, place);
    try {
      return new type(checked);
    } finally {
      checked = undefined;
    }
  };

  const checkNow = (type: Class, input: unknown): object => {
    const verdict = schema.validate(input);
    if (!isThenable(verdict)) return outputOf(verdict, type);
    abandon(verdict);
    throw new ActivatorError(
      'ASYNC_REQUIRED',
      `${nameOf(type)} has an async schema, which "new" cannot wait for. Pass the plain object ` +
        `to Activator.create() or to an async factory, or use providePackage().`,
    );
  };

  return class Package {
    static readonly [PACKAGE]: PackageSpec = {
      hasSchema: true,
      parse(type, input, place) {
        const verdict = schema.validate(input);
        return isThenable(verdict)
          ? verdict.then((settled) => construct(type, settled, place))
          : construct(type, verdict, place);
      },
    };

    constructor(input: unknown) {
      copy(this, checked && input === checked ? checked : checkNow(new.target, input));
    }
  };
}

function fieldsOf(input: unknown, type: Class, place?: string): object {
  if (isRecord(input)) return input;
  const message = `Expected an object, but got ${kindOf(input)}`;
  const fix =
    input === undefined && place
      ? 'Pass its fields, or let callers omit it with @Optional() or a default value.'
      : 'Pass its fields as an object.';
  throw new InvalidParametersError(`${invalid(type, place)}. ${message}. ${fix}`, [{ message }]);
}

function outputOf(verdict: Verdict<unknown>, type: Class, place?: string): object {
  if (!verdict.issues) return fieldsOf(verdict.value, type, place);
  // A schema's messages may quote the input, so only the paths go into ours.
  const paths = verdict.issues.map(
    ({ path }) =>
      path?.map((part) => String(isObject(part) ? part.key : part)).join('.') || 'the input',
  );
  throw new InvalidParametersError(
    `${invalid(type, place)}. Its schema refused: ${[...new Set(paths)].join(', ')}. ` +
      `The error's "issues" say why.`,
    verdict.issues,
  );
}

function invalid(type: Class, place?: string): string {
  return `Invalid ${nameOf(type)}${place ? ` for ${place}` : ''}`;
}
