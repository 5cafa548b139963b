import {
  InvalidParametersError,
  kindOf,
  listOf,
  nameOf,
  oneLine,
  type ParameterIssue,
} from '../../common/errors.js';
import { getOrAdd, isObject, isRecord, type Class } from '../../common/objects.js';

export type Verdict<Output> =
  | { readonly value: Output; readonly issues?: undefined }
  | { readonly issues: readonly ParameterIssue[] };

/** The part of https://standardschema.dev that a package uses. */
export interface Schema<Input = unknown, Output = unknown> {
  readonly '~standard': {
    readonly validate: (value: unknown) => Verdict<Output> | Promise<Verdict<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

/** Why a schema has returned a promise. It follows "whose" or "X's" in a message. */
export function whyAsync(schema: Schema): string {
  return Reflect.get(schema['~standard'], 'vendor') === 'yup'
    ? "schema is async, as Yup's always are"
    : `schema is async, or threw (see this error's "cause")`;
}

export function notAnObject(input: unknown, type: Class, place?: string): InvalidParametersError {
  const message = `Expected an object, but got ${kindOf(input)}`;
  const fix =
    input === undefined && place
      ? 'Pass its fields, or let callers omit it with @Optional() or a default value.'
      : 'Pass its fields as an object.';
  return new InvalidParametersError(`${invalid(type, place)}. ${message}. ${fix}`, [{ message }]);
}

/**
 * A schema's messages may quote the input, and so may its paths: the keys of a record are the
 * caller's data. Our message has only the keys that the schema itself declares, and `*` for others.
 */
export function refused(
  schema: Schema,
  issues: readonly ParameterIssue[],
  type: Class,
  place?: string,
): InvalidParametersError {
  const declared = getOrAdd(keysBySchema, schema, () => declaredKeys(schema));
  const show = (key: unknown): string => (declared.has(key) ? String(key) : '*');
  const paths = issues.map(({ path = [] }) => {
    const keys = path.slice(0, 8).map((part) => show(isObject(part) ? part.key : part));
    return oneLine(keys.join('.')) || 'the input';
  });
  return new InvalidParametersError(
    `${invalid(type, place)}. Its schema refused: ${listOf(paths)}. The error's "issues" say why.`,
    issues,
  );
}

function invalid(type: Class, place?: string): string {
  return `Invalid ${nameOf(type)}${place ? ` for ${place}` : ''}`;
}

const keysBySchema = new WeakMap<Schema, Set<unknown>>();

/** Where Zod, Valibot and Yup keep the fields of an object. */
const FIELD_TABLES = ['shape', 'entries', 'fields'];

/** The standard has no way to list a schema's keys, so this searches the schema object for them. */
function declaredKeys(schema: Schema): Set<unknown> {
  const keys = new Set<unknown>();
  const parts = new Set<object>([schema]);
  for (const part of parts) {
    // A recursive schema may make up new parts without end.
    if (parts.size > 5000) break;
    const fields = Object.entries(Object.getOwnPropertyDescriptors(part));
    for (const [name, { value }] of fields) {
      if (isRecord(value) || Array.isArray(value)) parts.add(value);
      // ArkType has one node for each field.
      else if (name === 'key' && typeof value === 'string') keys.add(value);
    }
    for (const name of FIELD_TABLES) {
      const table: unknown = Reflect.get(part, name);
      if (!isRecord(table)) continue;
      parts.add(table);
      Object.keys(table).forEach((key) => keys.add(key));
    }
  }
  return keys;
}
