import { Logger } from '@nestjs/common';

export const logger = new Logger('Activator');

/** What went wrong. Codes are stable; messages may be reworded. */
export type ActivatorErrorCode =
  | 'AMBIGUOUS_CONSTRUCTOR'
  | 'AMBIGUOUS_DEPENDENCY'
  | 'ASYNC_REQUIRED'
  | 'CIRCULAR_DEPENDENCY'
  | 'CONFLICTING_MARKS'
  | 'CREATION_TIMEOUT'
  | 'DISPOSAL_FAILED'
  | 'INVALID_ARGUMENT'
  | 'INVALID_CONSTRUCTOR'
  | 'INVALID_PARAMETERS'
  | 'INVALID_PROVIDER'
  | 'MISSING_CONTEXT'
  | 'MISSING_DEPENDENCY'
  | 'MISSING_METADATA'
  | 'NOT_OWNED'
  | 'NOT_READY'
  | 'SCOPE_ENDED'
  | 'THENABLE_PRODUCT'
  | 'UNKNOWN_KEY'
  | 'UNOBSERVABLE_REQUEST'
  | 'UNSUPPORTED_NEST'
  | 'UNUSED_OVERRIDE'
  | 'UNUSED_VALUE';

/**
 * The base of every error that this library raises. Errors from your own code pass through as
 * they are. A message never holds an argument's value.
 *
 * @example
 * if (error instanceof ActivatorError && error.code === 'SCOPE_ENDED') return;
 */
export class ActivatorError extends Error {
  override readonly name: string = 'ActivatorError';

  /** With the code `DISPOSAL_FAILED`: what each failed disposer threw. */
  declare readonly errors?: readonly unknown[];

  constructor(
    /** What went wrong, for programs. */
    readonly code: ActivatorErrorCode,
    message: string,
  ) {
    super(message);
  }
}

/** One complaint of a schema, in the Standard Schema format. */
export interface ParameterIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

/**
 * The input of a parameter package is not an object, or its schema refused it.
 *
 * @example
 * if (error instanceof InvalidParametersError) throw new BadRequestException(error.issues);
 */
export class InvalidParametersError extends ActivatorError {
  override readonly name: string = 'InvalidParametersError';

  /** The schema's own issues. They may quote the input, so they are not enumerable. */
  declare readonly issues: readonly ParameterIssue[];

  constructor(message: string, issues: readonly ParameterIssue[]) {
    super('INVALID_PARAMETERS', message);
    Object.defineProperty(this, 'issues', { value: issues });
  }
}

/** How a class or an injection token reads in a message. */
export function nameOf(token: unknown): string {
  if (typeof token === 'function') return oneLine(token.name || 'an anonymous class');
  if (typeof token === 'string') return `"${oneLine(token)}"`;
  const isKey = typeof token === 'symbol' || typeof token === 'number';
  return isKey ? oneLine(token.toString()) : kindOf(token);
}

/** Makes a text that we did not write fit into a line of a log. */
export function oneLine(text: string, limit = 100): string {
  const line = String(text).replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, ' ');
  return line.length > limit ? `${line.slice(0, limit)}...` : line;
}

/** The first few of a list, without repeats: "a, b, c and 7 more". */
export function listOf(items: readonly string[], limit = 5, separator = ', '): string {
  const unique = [...new Set(items)];
  const more = unique.length > limit ? ` and ${unique.length - limit} more` : '';
  return unique.slice(0, limit).join(separator) + more;
}

/** Describes a value without revealing it. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return `${value}`;
  if (Array.isArray(value)) return 'an array';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}

/** Where a dependency or a value goes: a parameter's index, or a property's key. */
export function placeOf(type: unknown, at: PropertyKey, method?: PropertyKey): string {
  if (typeof at !== 'number') return `${nameOf(type)}'s property ${nameOf(at)}`;
  return method === undefined
    ? `${nameOf(type)}'s constructor parameter at index [${at}]`
    : `${nameOf(type)}.${String(method)}'s parameter at index [${at}]`;
}

/** The likeliest reason for an `undefined` where a class or a token belongs. */
export const CIRCULAR_IMPORT =
  'A circular import leaves a class undefined until its file has loaded';
