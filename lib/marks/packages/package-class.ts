import { ActivatorError, InvalidParametersError, nameOf } from '../../common/errors.js';
import {
  getOrAdd,
  isClass,
  isRecord,
  isThenable,
  withCauseFrom,
  type Class,
} from '../../common/objects.js';
import { copyFields, generateBase, restoreFields } from './copy-fields.js';
import { notAnObject, refused, whyAsync, type Schema, type Verdict } from './schema.js';

const PACKAGE = Symbol.for('nestjs-activator:package');

export interface PackageSpec {
  readonly schema: Schema | undefined;
  /** Whether plain `new` of `type` gives what `parse` would for an object. */
  isBare(type: Class): boolean;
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
}

export function readPackage(type: unknown): PackageSpec | undefined {
  return isClass(type) ? (Reflect.get(type, PACKAGE) as PackageSpec | undefined) : undefined;
}

/** Makes the class that a user's package extends. */
export function createPackageClass(schema?: Schema): Class {
  // While this is open, the generated constructor copies a plain object without calling `readFields`.
  const fastPath = { isOpen: !schema };
  const checked = new WeakSet<object>();
  const bodies = new WeakMap<Class, Body>();
  let parsing: Parsing | undefined;

  const bodyOf = (type: Class): Body => getOrAdd(bodies, type, () => readBody(type));

  /** Runs the schema, if there is one, and gives the fields for `instance`. */
  const readFields = (instance: object, type: Class, input: unknown): object => {
    const call = parsing?.type.prototype === type.prototype ? parsing : undefined;
    if (call) parsing = undefined;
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
    fastPath.isOpen = false;
    try {
      const instance = new call.type(input) as object;
      const body = bodyOf(call.type);
      if (body !== 'empty') restoreFields(instance, call.fields ?? {}, body === 'constructor');
      return instance;
    } catch (error) {
      if (!isThenable(call.verdict)) throw error;
      // The constructor stopped at an async schema. It runs again once the verdict is in.
      return call.verdict.then((verdict) => construct({ ...call, verdict }, input));
    } finally {
      parsing = outer;
      fastPath.isOpen = !schema && !outer;
    }
  };

  const parse: PackageSpec['parse'] = (type, input, place) => {
    if (!(input instanceof type)) return construct({ type, place }, input);
    const instance = input as object;
    if (!schema || checked.has(instance)) return instance;
    const fields = Object.entries(instance).filter(([, value]) => value !== undefined);
    return construct({ type: instance.constructor as Class, place }, Object.fromEntries(fields));
  };

  const spec: PackageSpec = {
    schema,
    isBare: (type) => !schema && bodyOf(type) === 'empty',
    parse,
  };
  function standard(this: Class): unknown {
    const validate = (input: unknown): unknown => toVerdict(() => parse(this, input));
    // The inner schema's `jsonSchema`, which Swagger reads, stays as it is.
    return { vendor: 'nestjs-activator', ...schema?.['~standard'], version: 1, validate };
  }
  // With no arguments, the base makes the blank instance that class-transformer fills. `parse` checks
  // that one later.
  const base = generateBase(
    (it, type, input) => copyFields(it, readFields(it, type, input)),
    fastPath,
  );
  return Object.defineProperties(base, {
    [PACKAGE]: { value: spec },
    '~standard': { get: standard },
  });
}

/** What the classes between a package and its base declare. Only their source shows that. */
type Body = 'empty' | 'members' | 'constructor';

function readBody(type: Class): Body {
  if (Object.hasOwn(type, PACKAGE)) return 'empty';
  const source = Function.prototype.toString.call(type);
  const above = readBody(Object.getPrototypeOf(type) as Class);
  // Below ES2022, the compiler sets fields in a constructor that only passes its arguments on.
  if (type.length > 0 || /\bsuper\((?!\.\.\.)/.test(source)) return 'constructor';
  const isEmpty = /^class\b[^{]*\{\s*\}$/.test(source);
  return isEmpty || above === 'constructor' ? above : 'members';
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
