import { ActivatorError } from '../../common/errors.js';
import type { Callable } from '../../common/objects.js';

const wrappers = new WeakSet<Callable>();

/**
 * Wraps a method of Nest's, unless it is wrapped already. If a release of Nest has dropped the
 * method, this fails at once, and not later with a leak or a wrong value.
 */
export function patch<This>(
  target: object,
  method: string,
  wrap: (original: Callable<unknown>) => (this: This, ...args: never[]) => unknown,
): void {
  const original: unknown = Reflect.get(target, method);
  if (typeof original !== 'function') throw unsupported(`has no ${method}()`);
  if (wrappers.has(original as Callable)) return;
  // Whatever a test's spy or a tracer has put on the function stays in reach.
  const wrapper = Object.setPrototypeOf(wrap(original as Callable), original) as Callable;
  wrappers.add(wrapper);
  if (!Reflect.set(target, method, wrapper)) throw unsupported(`has a read-only ${method}()`);
}

function unsupported(problem: string): ActivatorError {
  return new ActivatorError(
    'UNSUPPORTED_NEST',
    `This version of Nest ${problem}, which nestjs-activator relies on. Update nestjs-activator, ` +
      `or go back to the version of Nest that you had.`,
  );
}
