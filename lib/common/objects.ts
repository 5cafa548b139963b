import { types } from 'node:util';

/* eslint-disable @typescript-eslint/no-explicit-any -- any class and any function must fit */
export type Class<T = any> = new (...args: any[]) => T;
export type Callable<T = any> = (...args: any[]) => T;
/* eslint-enable @typescript-eslint/no-explicit-any */

/** Builds one product from the caller's values. */
export type Create = (...args: unknown[]) => unknown;

export function isClass(value: unknown): value is Class {
  return typeof value === 'function' && value.prototype !== undefined;
}

export function isObject(value: unknown): value is object {
  return (typeof value === 'object' && value !== null) || typeof value === 'function';
}

/** An object that can hold named fields or options. */
export function isRecord(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The `in` test keeps out catch-all mocks, whose `then` never calls back. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return isObject(value) && 'then' in value && typeof value.then === 'function';
}

/** An async generator, or another iterator that `for await` takes. */
export function isAsyncIterator(value: unknown): value is AsyncIterableIterator<unknown> {
  if (!isObject(value) || !(Symbol.asyncIterator in value)) return false;
  return 'next' in value && typeof value.next === 'function';
}

/** Reads the tag rather than comparing constructors, which differ inside Jest's sandbox. */
export function isAsyncFunction(value: unknown): boolean {
  return Object.prototype.toString.call(value) === '[object AsyncFunction]';
}

/** Lets go of a promise that nobody will await, so that its failure cannot end the process. */
export function ignoreRejection(promise: PromiseLike<unknown>): void {
  promise.then(undefined, () => undefined);
}

/** Calls `work`, and then `finish` once it has returned or thrown, or its promise has settled. */
export function runThen<T>(work: () => T, finish: () => void): T {
  const fail = (error: unknown): never => {
    finish();
    throw error;
  };
  const pass = <Result>(result: Result): Result => {
    finish();
    return result;
  };
  let result: T;
  try {
    result = work();
  } catch (error) {
    return fail(error);
  }
  // Not any thenable: calling `then` would run a query builder, or wait for Fastify's reply.
  if (!types.isPromise(result)) return pass(result);
  if (Object.keys(result).length === 0) return result.then(pass, fail) as T;
  // A promise with fields of its own, such as `cancel`, must reach the caller as it is.
  void Promise.prototype.then.call(result, finish, finish);
  return result;
}

/** For a promise that nobody will await because of `error`. Its failure becomes that error's `cause`. */
export function withCauseFrom(error: Error, promise: PromiseLike<unknown>): Error {
  const property = { configurable: true, writable: true };
  promise.then(undefined, (value) => Object.defineProperty(error, 'cause', { ...property, value }));
  return error;
}

/** Where creation is async, a failure is a rejection and never a throw. */
export function rejecting(create: Callable<unknown>): Callable<Promise<unknown>> {
  return (...args: unknown[]) => new Promise((resolve) => resolve(create(...args)));
}

/** Gives one object a method that a test can replace, and that is not enumerable, as in a class. */
export function defineMethod(target: object, name: string, value: Callable): void {
  Object.defineProperty(target, name, { value, writable: true, configurable: true });
}

interface Memory<Key, Value> {
  get(key: Key): Value | undefined;
  set(key: Key, value: Value): unknown;
}

/** The value under `key` in a Map or a WeakMap. If there is none, `create` makes it. */
export function getOrAdd<Key, Value>(
  map: Memory<Key, Value>,
  key: Key,
  create: () => Value,
): Value {
  const known = map.get(key);
  if (known !== undefined) return known;
  const value = create();
  map.set(key, value);
  return value;
}

/** An object's prototypes, nearest first. Drops the last by position, since Jest has a second Object.prototype. */
export function prototypesAbove(value: object): object[] {
  const prototypes: object[] = [];
  let prototype = Object.getPrototypeOf(value) as object | null;
  while (prototype !== null) {
    prototypes.push(prototype);
    prototype = Object.getPrototypeOf(prototype) as object | null;
  }
  return prototypes.slice(0, -1);
}
