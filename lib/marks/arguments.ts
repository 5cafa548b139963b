import type { AssistedValue } from './assisted.decorator.js';
import type { initialize } from './initialize.js';
import type { PackageValue } from './parameter-package.js';

// The compile-time twin of read/read-class.ts: from a class to the signature of its `create`.

/** Any class, even one whose constructor is private. */
export type AnyClass = NewableFunction & { prototype: unknown };

/** A class that `new` can be called on. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- `Type<T>` must fit
export type Constructor = new (...args: any[]) => unknown;

/** The static methods of a class, as candidates for `using`. */
export type MethodName<C> = {
  [K in keyof C]: C[K] extends (...args: never) => unknown ? K : never;
}[Exclude<keyof C, 'prototype'>];

/** `[T]` if the caller passes a `T` for this parameter, and `never` if the container fills it. */
type CallerValue<P> = [AssistedValue<P>] extends [never] ? PackageValue<P> : AssistedValue<P>;

/** A one-element tuple with another type in it. Mapping keeps the label. */
type Relabel<Head, Value extends [unknown]> = { [K in keyof Head]: Value[0] };

type First<P extends unknown[], Rest extends unknown[]> =
  Required<P> extends [...infer Head, ...Required<Rest>]
    ? Head extends [unknown]
      ? Head
      : [unknown]
    : [unknown];

/** The parameters that the caller passes, with their labels and optionality. */
type CallerParameters<P extends unknown[]> = '0' extends keyof P
  ? P extends [unknown?, ...infer Rest]
    ? [CallerValue<P[0]>] extends [never]
      ? CallerParameters<Rest>
      : [] extends P
        ? [...Partial<Relabel<First<P, Rest>, CallerValue<P[0]>>>, ...CallerParameters<Rest>]
        : [...Relabel<First<P, Rest>, CallerValue<P[0]> | Omitted<P[0]>>, ...CallerParameters<Rest>]
    : []
  : [];

/** A parameter with a default value that comes before a required one accepts `undefined`. */
type Omitted<P> = undefined extends P ? [undefined] : never;

type Unmarked<P> = {
  [K in keyof P]: [AssistedValue<P[K]>] extends [never] ? P[K] : AssistedValue<P[K]>[0];
};

type InitializerParameters<T> = 0 extends 1 & T
  ? []
  : T extends { [initialize](...args: infer P): unknown }
    ? Unmarked<P>
    : [];

/**
 * The parameters and result of the static method `Using`, or of the real constructor for `void`.
 * Without `strictNullChecks`, `undefined` would pass for a method's name.
 */
type Signature<C, Using> = Using extends keyof C
  ? C[Using] extends (...args: infer P) => infer R
    ? [P, R]
    : never
  : C extends abstract new (...args: infer P) => infer R
    ? [P, R]
    : never;

/** The object that is built. */
export type Product<C, Using = void> = Using extends keyof C
  ? Awaited<Signature<C, Using>[1]>
  : Signature<C, Using>[1];

/** What the caller passes: the constructor's values, then the initializer's. */
export type Arguments<C, Using = void> = [
  ...CallerParameters<Signature<C, Using>[0]>,
  ...InitializerParameters<Product<C, Using>>,
];

type Promised<T> = 0 extends 1 & T ? never : Extract<T, PromiseLike<unknown>>;

/** `T` if `Result` is never a promise, `Promise<T>` if it always is, and either if it may be. */
type Deferred<Result, T> = [Promised<Result>] extends [never]
  ? T
  : [Result] extends [PromiseLike<unknown>]
    ? Promise<Awaited<T>>
    : T | Promise<Awaited<T>>;

type Initialized<T> = 0 extends 1 & T
  ? T
  : T extends { [initialize](...args: never): infer Result }
    ? Deferred<Result, T>
    : T;

/** What a factory returns: the product, or a promise of it if its set-up is async. */
export type Creation<C, Using = void> = Using extends keyof C
  ? Deferred<Signature<C, Using>[1], Initialized<Product<C, Using>>>
  : Initialized<Product<C>>;

type IsMarked<C> =
  Product<C> extends { [initialize]: unknown }
    ? 0 extends 1 & Product<C>
      ? false
      : true
    : Arguments<C> extends []
      ? false
      : true;

/** The static methods that return an instance at once, and so may be chosen without `using`. */
type Rival<C> = {
  [K in MethodName<C>]: Signature<C, K>[1] extends Product<C> ? K : never;
}[MethodName<C>];

/** What the activator takes: a marked class's arguments, or any values that fit a parameter. */
export type ActivatorArguments<C> = (
  C extends unknown
    ? (
        ...args: IsMarked<C> extends true
          ? Arguments<C>
          : Signature<C, void | Rival<C>>[0][number][]
      ) => void
    : never
) extends (...args: infer Common) => void
  ? Common
  : never;

type Values<C, Using> = CallerParameters<Signature<C, Using>[0]>;
type Count<P extends unknown[]> = Required<P>['length'];

/** Rivals with as many values as the constructor, of other types. Only the compiler sees that. */
type Lookalike<C> = {
  [K in Rival<C>]: Count<Values<C, K>> extends Count<Values<C, void>>
    ? Values<C, void> extends Values<C, K>
      ? never
      : K
    : never;
}[Rival<C>];

/** Refuses a class where the choice of a constructor could make the types lie. */
export type CheckedChoice<C> = [C extends unknown ? Lookalike<C> : never] extends [never]
  ? unknown
  : { 'A static method takes other values than the constructor: pick one with "using"': never };

/** Refuses `preferred` on a method that cannot stand in for the real constructor. */
export type CheckedPreference<C, Key> = [Signature<C, void>] extends [never]
  ? unknown
  : [Key, Values<C, void>, Count<Values<C, Key>>] extends [
        Rival<C>,
        Values<C, Key>,
        Count<Values<C, void>>,
      ]
    ? unknown
    : { 'A preferred method must be synchronous and take the values the constructor takes': never };
