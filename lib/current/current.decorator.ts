import { nameOf } from '../common/errors.js';
import { isAsyncFunction, isClass, type Callable, type Class } from '../common/objects.js';
import { assertFlag, assertOptions, invalidOption } from '../common/options.js';
import { injectByType } from '../nest/hooks/class-metadata.js';
import { homeOf } from '../nest/hooks/on-built.js';
import { returnsPromise } from '../nest/metadata.js';
import { followInstances, markField } from './fields.js';
import { CurrentInstances } from './instances.js';
import { replaceMethod } from './replace-method.js';

/**
 * Injects a request-scoped provider without making the class request-scoped. The field becomes a
 * getter for the instance of the current request or scope. With `optional`, it gives `undefined`
 * wherever it would throw.
 *
 * On an async method, it has those instances built before each call. A guard, a middleware and a
 * listener need that. A route's handler and an `@InScope()` method do not.
 *
 * @example
 * @Injectable()
 * class OrdersService {
 *   constructor(@Current() private readonly tenant: Tenant) {}
 * }
 */
export function Current(options?: { optional?: boolean }): {
  (target: object, key: undefined, index: number): void;
  (target: object, key: string | symbol, descriptor?: undefined): void;
  <Method extends (...args: never) => Promise<unknown>>(
    target: object,
    key: string | symbol,
    descriptor: TypedPropertyDescriptor<Method>,
  ): void;
};
export function Current(options: { optional?: boolean } = {}): Callable<void> {
  assertOptions(options, ['optional'], '@Current()');
  assertFlag(options.optional, 'optional', '@Current()');
  const isOptional = options.optional === true;
  return (target: object, key?: string | symbol, third?: number | PropertyDescriptor) => {
    const type = (isClass(target) ? target : target.constructor) as Class;
    if (key === undefined && typeof third === 'number') return markField(type, third, isOptional);
    if (key === undefined || type === target || typeof third === 'number')
      throw misplaced(type, key);
    // Babel, and SWC under some settings, give a property a descriptor with an initializer.
    if (third && !('initializer' in third)) return buildBefore(type, key, third);
    injectByType(type, key);
    markField(type, key, isOptional);
  };
}

function buildBefore(type: Class, key: string | symbol, descriptor: PropertyDescriptor): void {
  const prototype = type.prototype as object;
  const method = descriptor.value as Callable<unknown> | undefined;
  if (!method || !(isAsyncFunction(method) || returnsPromise(prototype, key))) {
    throw misplaced(type, key);
  }
  followInstances(prototype);
  replaceMethod(descriptor, async function (this: object, ...args: unknown[]) {
    const module = homeOf(this);
    const building = module && CurrentInstances.of(module).buildForMethod(this, module);
    if (building) await building;
    return method.apply(this, args);
  });
}

function misplaced(type: Class, key: string | symbol | undefined): Error {
  const place = key === undefined ? nameOf(type) : `${nameOf(type)}.${String(key)}`;
  return invalidOption(
    '@Current()',
    `cannot stand where ${place} has it. Put it on a constructor parameter, on a property that is ` +
      `not static, or on a method that is declared async`,
  );
}
