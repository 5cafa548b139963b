import type { Callable } from '../../common/objects.js';
import { unsupportedNest } from '../internals.js';

type Wrap<This> = (original: Callable<unknown>) => (this: This, ...args: never[]) => unknown;

const WRAPPED = Symbol.for('nestjs-activator:wrapped');

/**
 * Wraps a method of one application's own object. If a release of Nest has dropped the method, this
 * fails at once, and not later with a leak or a wrong value.
 */
export function wrapMethod<This>(target: object, method: string, wrap: Wrap<This>): void {
  const original: unknown = Reflect.get(target, method);
  if (typeof original !== 'function') throw unsupportedNest(`has no ${method}()`);
  const wrapper = wrap(original as Callable);
  // Whatever a test's spy or a tracer has put on the function stays in reach.
  Object.setPrototypeOf(wrapper, original);
  if (!Reflect.set(target, method, wrapper)) throw unsupportedNest(`has a read-only ${method}()`);
}

/**
 * Wraps a method for the whole process, unless some copy of the library has. The wrapper outlives
 * this copy, so it must find all that it needs in tags. A test that restores a spy takes the wrapper
 * off too, so call this again before relying on it.
 */
export function wrapOnce<This>(target: object, method: string, wrap: Wrap<This>): void {
  const present = (target as Record<string, { [WRAPPED]?: true } | undefined>)[method];
  if (present?.[WRAPPED]) return;
  wrapMethod<This>(target, method, (original) =>
    Object.assign(wrap(original), { [WRAPPED]: true }),
  );
}
