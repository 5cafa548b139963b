import { from, isObservable, mergeMap, of, type Observable } from 'rxjs';
import type { Callable } from '../common/objects.js';

// An `@InScope()` method that is not async may have to wait for its class's tokens. Its caller must
// still get, at once, the kind of result that the method's type promises.

export function toObservable(result: Promise<unknown>): Observable<unknown> {
  return from(result).pipe(mergeMap((value) => (isObservable(value) ? value : of(value))));
}

/** The compiler emits no return type that it has inferred, so this promise serves as the other kinds too. */
export function asAnyResult(result: Promise<unknown>): Promise<unknown> {
  const define = (key: PropertyKey, value: Callable): void => {
    Reflect.defineProperty(result, key, { value, configurable: true });
  };
  const stream = toObservable(result);
  for (const key of ['subscribe', 'pipe', 'lift', 'forEach'] as const) {
    define(key, (stream[key] as Callable).bind(stream));
  }
  for (const key of ['next', 'return', 'throw'] as const) {
    define(key, async (value: unknown) => ((await result) as AsyncGenerator)[key](value));
  }
  define(Symbol.asyncIterator, () => result);
  return result;
}
