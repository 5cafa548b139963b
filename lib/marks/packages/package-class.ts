import { ActivatorError, InvalidParametersError, nameOf } from '../../common/errors.js';
import { isClass, isRecord, isThenable, withCauseFrom, type Class } from '../../common/objects.js';
import { copyFields, restoreFields } from './copy-fields.js';
import { isDefault, Trial } from './defaults.js';
import { notAnObject, refused, whyAsync, type Schema, type Verdict } from './schema.js';

const PACKAGE = Symbol.for('nestjs-activator:package');

export interface PackageSpec {
  readonly schema: Schema | undefined;
  /** An instance of `type`, or a promise of one if the schema is async. */
  parse(type: Class, input: unknown, place?: string): unknown;
}

/** One call of `parse`. The user's constructor stands between it and the base's, so they share this. */
interface Parsing {
  readonly type: Class;
  readonly place: string | undefined;
  verdict?: Verdict<unknown> | Promise<Verdict<unknown>>;
  /** What the base constructor copied. */
  fields?: object;
  /** Present for an instance that is built only to be watched. */
  readonly trial?: Trial;
}

export function readPackage(type: unknown): PackageSpec | undefined {
  return isClass(type) ? (Reflect.get(type, PACKAGE) as PackageSpec | undefined) : undefined;
}

/** Makes the class that a user's package extends. */
export function createPackageClass(schema?: Schema): Class {
  const checked = new WeakSet<object>();
  let parsing: Parsing | undefined;

  /** Runs the schema, if there is one, and gives the fields for `instance`. */
  const readFields = (instance: object, type: Class, input: unknown, call?: Parsing): object => {
    if (schema) {
      const verdict = call?.verdict ?? schema['~standard'].validate(input);
      if (call) call.verdict = verdict;
      if (isThenable(verdict)) throw withCauseFrom(cannotWait(type, schema), verdict);
      if (verdict.issues) throw refused(schema, verdict.issues, type, call?.place);
      input = verdict.value;
      checked.add(instance);
    }
    if (!isRecord(input)) throw notAnObject(input, type, call?.place);
    if (call) call.fields = input;
    return input;
  };

  const construct = (call: Parsing, input: unknown): unknown => {
    const outer = parsing;
    parsing = call;
    try {
      const instance = new call.type(input) as object;
      const { type, fields = {} } = call;
      restoreFields(instance, fields, (key) =>
        isDefault(type, key, () => {
          const trial = new Trial(Object(input) as object, fields);
          parsing = { ...call, trial };
          return trial.findsDefault(type, key);
        }),
      );
      return instance;
    } catch (error) {
      if (!isThenable(call.verdict)) throw error;
      // The constructor stopped at an async schema. It runs again once the verdict is in.
      return call.verdict.then((verdict) => construct({ ...call, verdict }, input));
    } finally {
      parsing = outer;
    }
  };

  const parse: PackageSpec['parse'] = (type, input, place) => {
    if (!(input instanceof type)) return construct({ type, place }, input);
    const instance = input as object;
    if (!schema || checked.has(instance)) return instance;
    const fields = Object.entries(instance).filter(([, value]) => value !== undefined);
    return construct({ type: instance.constructor as Class, place }, Object.fromEntries(fields));
  };

  const spec: PackageSpec = { schema, parse };
  function standard(this: Class): unknown {
    const validate = (input: unknown): unknown => toVerdict(() => parse(this, input));
    // The inner schema's `jsonSchema`, which Swagger reads, stays as it is.
    return { vendor: 'nestjs-activator', ...schema?.['~standard'], version: 1, validate };
  }
  class Package {
    constructor(...args: unknown[]) {
      // With no arguments, this is the blank instance that class-transformer fills. `parse` checks it later.
      if (args.length === 0) return;
      const type = parsing?.type;
      // A class decorator may have put a proxy in the place of the class.
      const isAwaited = type === new.target || type?.prototype === new.target.prototype;
      const call = isAwaited ? parsing : undefined;
      if (call) parsing = undefined;
      copyFields(this, call?.trial?.fields ?? readFields(this, new.target, args[0], call));
      if (call?.trial) return call.trial.watch(this, args);
    }
  }
  return Object.defineProperties(Package, {
    [PACKAGE]: { value: spec },
    '~standard': { get: standard },
  });
}

function toVerdict(parse: () => unknown): unknown {
  const refusal = (error: unknown): Verdict<never> => {
    if (error instanceof InvalidParametersError) return { issues: error.issues };
    throw error;
  };
  try {
    const value = parse();
    return isThenable(value) ? value.then((it) => ({ value: it }), refusal) : { value };
  } catch (error) {
    return refusal(error);
  }
}

function cannotWait(type: Class, schema: Schema): ActivatorError {
  return new ActivatorError(
    'ASYNC_REQUIRED',
    `${nameOf(type)}'s ${whyAsync(schema)}, and "new" cannot wait for it. Pass the plain object ` +
      `to Activator.create() or to an async factory, or use providePackage().`,
  );
}
