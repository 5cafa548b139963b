import { types } from 'node:util';
import type { Observable } from 'rxjs';
import { ActivatorError, nameOf } from '../common/errors.js';
import { ignoreRejection, isAsyncFunction, isClass, type Callable } from '../common/objects.js';
import { assertFlag, assertFunction, assertOptions, invalidOption } from '../common/options.js';
import { homeOf } from '../nest/hooks/on-built.js';
import { readReturnType } from '../nest/metadata.js';
import { isAnythingCurrent } from '../request/current.js';
import { followInstances } from './fields.js';
import { CurrentInstances } from './instances.js';
import { replaceMethod } from './replace-method.js';
import { ScopedCall } from './scoped-call.js';
import { asAnyResult, toObservable } from './wait-first.js';

/** A result whose end can be seen. */
type Lasting = PromiseLike<unknown> | Observable<unknown> | AsyncIterator<unknown, unknown, never>;

/**
 * Runs each call of a method in a new scope: for a queue job, a cron tick, an event, a socket's message
 * or a command. In the scope, `REQUEST` is what `payload` gives, or else the first argument. The method
 * must give a promise, an observable or an async generator, and the scope ends when that does.
 *
 * @example
 * @InScope((job: Job) => ({ tenant: job.data.tenant }))
 * async process(job: Job) {}
 */
export function InScope<Args extends unknown[] = []>(
  payload?: (...args: Args) => unknown,
  options?: { durable?: boolean },
): <Method extends (...args: never) => Lasting>(
  target: object,
  key: string | symbol,
  descriptor: TypedPropertyDescriptor<Method> &
    (((...args: Args) => void) extends (...args: Parameters<Method>) => void
      ? unknown
      : { "The payload function does not take the method's arguments": never }),
) => void;
export function InScope(
  payload: Callable<unknown> = (first: unknown) => first,
  options: { durable?: boolean } = {},
): Callable<void> {
  assertFunction(payload, 'payload', '@InScope()');
  assertOptions(options, ['durable'], '@InScope()');
  assertFlag(options.durable, 'durable', '@InScope()');
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor) => {
    const type = isClass(target) ? target : target.constructor;
    const name = key === undefined ? nameOf(type) : `${nameOf(type)}.${String(key)}`;
    const method = descriptor?.value as Callable<unknown>;
    if (!descriptor || type === target || typeof method !== 'function') throw misplaced(name);
    const waitFirst = shapeOf(target, key as string);

    const call: Call = (instance, args, whenBuilt = waitFirst) => {
      const body = (): unknown => method.apply(instance, args);
      const module = homeOf(instance);
      if (!module && isAnythingCurrent()) throw notBuilt(name);
      if (!module) return body();
      const request = checkPayload(payload(...args), name);
      let building: Promise<unknown> | undefined;
      const result = new ScopedCall(name, module, request, options.durable).run(() => {
        building = CurrentInstances.of(module).buildForScope(instance, module);
        return building ? building.then(body) : body();
      });
      return building ? whenBuilt(result as Promise<unknown>) : result;
    };
    followInstances(target);
    replaceMethod(descriptor, likeMethod(method, call));
  };
}

/** `whenBuilt` shapes the result where the method must wait for its class's tokens. */
type Call = (
  instance: object,
  args: unknown[],
  whenBuilt?: (result: Promise<unknown>) => unknown,
) => unknown;

/** A function of the method's own kind, as callers and other decorators may go by that. */
function likeMethod(method: Callable<unknown>, call: Call): Callable<unknown> {
  if (Object.prototype.toString.call(method) === '[object AsyncGeneratorFunction]') {
    // The scope opens at the first step, so a generator that nobody reads holds nothing.
    return async function* (this: object, ...args: unknown[]) {
      return yield* (await call(this, args, asItIs)) as AsyncGenerator<unknown, unknown>;
    };
  }
  if (isAsyncFunction(method)) {
    return async function (this: object, ...args: unknown[]) {
      return await call(this, args, asItIs);
    };
  }
  return function (this: object, ...args: unknown[]) {
    return call(this, args);
  };
}

/** How to give a result that must wait, by the return type that the compiler has emitted. */
function shapeOf(prototype: object, key: string | symbol): (result: Promise<unknown>) => unknown {
  const type = readReturnType(prototype, key);
  if (type === Promise) return asItIs;
  return isClass(type) && 'subscribe' in type.prototype ? toObservable : asAnyResult;
}

function asItIs(result: Promise<unknown>): unknown {
  return result;
}

function checkPayload(payload: unknown, method: string): unknown {
  if (!types.isPromise(payload)) return payload;
  ignoreRejection(payload);
  throw invalidOption(
    `@InScope() on ${method}`,
    'got a promise as its payload. Give the value at once, and let a provider load the rest',
  );
}

function misplaced(name: string): ActivatorError {
  return invalidOption('@InScope()', `stands on ${name}. Put it on a method that is not static`);
}

function notBuilt(method: string): ActivatorError {
  return new ActivatorError(
    'INVALID_PROVIDER',
    `${method} has @InScope(), but its object was made with "new" or is still under construction, ` +
      `so it would run for its caller's request. List the class in "providers", or build it with ` +
      `Factory(), and call the method after the constructor.`,
  );
}
