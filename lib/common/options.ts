import { Scope } from '@nestjs/common';
import { ActivatorError, CIRCULAR_IMPORT, kindOf, nameOf, oneLine } from './errors.js';
import { isClass, isRecord, type Class } from './objects.js';

// Checks for JavaScript callers, and for circular imports, which the compiler does not see.
// `action` is always the call that got the options, for the message.

/** Refuses anything but an object with some of these keys. */
export function assertOptions(options: unknown, keys: string[], action: string): void {
  if (!isRecord(options)) {
    throw invalidOption(action, `needs an object of options, but got ${kindOf(options)}`);
  }
  const unknown = Object.keys(options).find((key) => !keys.includes(key));
  if (unknown !== undefined) {
    throw invalidOption(action, `has no option ${nameOf(unknown)}. It takes: ${keys.join(', ')}`);
  }
  const { scope } = options as { scope?: unknown };
  if (scope !== undefined && (typeof scope !== 'number' || !(scope in Scope))) {
    throw invalidOption(action, `needs a member of Nest's Scope enum as "scope"`);
  }
}

export function assertClass(value: unknown, action: string): asserts value is Class {
  if (isClass(value)) return;
  const fix =
    value === undefined
      ? `${CIRCULAR_IMPORT}: break the cycle, or move this call into that class's file`
      : 'Pass the class itself';
  throw invalidOption(action, `needs a class, but got ${kindOf(value)}. ${fix}`);
}

export function assertFunction(value: unknown, key: string, action: string): void {
  if (typeof value === 'function') return;
  throw invalidOption(action, `needs a function as "${key}", but got ${kindOf(value)}`);
}

export function assertToken(token: unknown, action: string): void {
  if (typeof token === 'function' || typeof token === 'string' || typeof token === 'symbol') return;
  const hint = token === undefined ? `. ${CIRCULAR_IMPORT}` : '';
  throw invalidOption(
    action,
    `needs a class, a string or a symbol as its token, but got ${kindOf(token)}${hint}`,
  );
}

/** For a length of time, or for `max`, which is a count. */
export function assertLimit(
  value: unknown,
  key: string,
  action: string,
): asserts value is number | undefined {
  const fitsMax = key !== 'max' || value === Infinity || Number.isInteger(value);
  if (value === undefined || (typeof value === 'number' && value > 0 && fitsMax)) return;
  const kind = key === 'max' ? 'a whole number' : 'a number';
  throw invalidOption(action, `needs ${kind} above 0 as "${key}", but got ${showLimit(value)}`);
}

/** A limit is configuration and no caller's data, so a message may show it. */
function showLimit(value: unknown): string {
  if (typeof value === 'string') return `"${oneLine(value)}"`;
  return typeof value === 'number' || typeof value === 'boolean' ? `${value}` : kindOf(value);
}

/** The environment gives a number as a string of digits. */
export function fromDigits(value: unknown): unknown {
  return typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
}

export function invalidOption(action: string, problem: string): ActivatorError {
  return new ActivatorError('INVALID_ARGUMENT', `${action} ${problem}.`);
}

export function assertFlag(value: unknown, key: string, action: string): void {
  if (value === undefined || typeof value === 'boolean') return;
  throw invalidOption(action, `needs true or false as "${key}", but got ${kindOf(value)}`);
}
