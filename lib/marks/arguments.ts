import type { AssistedValue } from './assisted.decorator.js';
import type { initialize } from './initialize.js';
import type { PackageMark, PackageValue } from './packages/parameter-package.js';

// The compile-time twin of read/read-class.ts: from a class to the signature of its `create`.

/** Any class, even one whose constructor is private. */
export type AnyClass = NewableFunction & { prototype: unknown };

/**
 * A class that `new` can be called on. Were this a bare signature, the compiler would infer a generic
 * class's type parameters from it, as `any` or `never`, and their values would drop out of `create`.
 */
export type Constructor = { new (...args: never): unknown; prototype: unknown };

/** Nest's `Type<T>`, which says nothing of its parameters. Generic code has only that. */
type IsOpaque<C> = [C] extends [new (...args: infer P) => unknown]
  ? [0, number] extends [1 & P[number], P['length']]
    ? '0' extends keyof P
      ? false
      : true
    : false
  : false;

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

/** A product's initializer, be it public or protected. It is `never` if that is private. */
type Initializer<T> = (T & { [initialize]: unknown })[typeof initialize];

type InitializerParameters<T> = 0 extends 1 & T
  ? []
  : T extends unknown
    ? Initializer<T> extends (...args: infer P) => unknown
      ? Unmarked<P>
      : []
    : never;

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
  : T extends unknown
    ? Initializer<T> extends (...args: never) => infer Result
      ? Deferred<Result, T>
      : T
    : never;

/** What a factory returns: the product, or a promise of it if its set-up is async. */
export type Creation<C, Using = void> = Using extends keyof C
  ? Deferred<Signature<C, Using>[1], Initialized<Product<C, Using>>>
  : Initialized<Product<C>>;

/**
 * Whether the compiler is known to emit `Object` for this package, as for a union or `Readonly<Page>`.
 * `undefined` counts only for a last parameter that is required, since a default value adds it too.
 */
type IsErased<P, Absent> = [Exclude<P, Absent | PackageMark<unknown>>] extends [never]
  ? string extends keyof NonNullable<P>
    ? false
    : // A mapped type fits an index signature, and a class does not.
      [NonNullable<P>] extends [Record<string, unknown>]
      ? true
      : false
  : true;

/** Whether one of these parameters has a mark that shows at run time. */
type ShowsMark<P extends unknown[]> = '0' extends keyof P
  ? P extends [unknown?, ...infer Rest]
    ? [CallerValue<P[0]>] extends [never]
      ? ShowsMark<Rest>
      : [AssistedValue<P[0]>] extends [never]
        ? IsErased<
            P[0],
            P extends [unknown, ...infer After] ? ([] extends After ? never : undefined) : undefined
          > extends true
          ? ShowsMark<Rest>
          : true
        : true
    : false
  : false;

/** A class whose only marks are erased packages takes values by type, which no schema would check. */
type IsMarked<C> =
  unknown extends Initializer<Product<C>> ? ShowsMark<Signature<C, void>[0]> : true;

/** The static methods that return an instance at once, and so may be chosen without `using`. */
type Rival<C> = {
  [K in MethodName<C>]: Signature<C, K>[1] extends Product<C> ? K : never;
}[MethodName<C>];

/** What the activator takes: a marked class's arguments, or any values that fit a parameter. */
export type ActivatorArguments<C> =
  IsOpaque<C> extends true
    ? unknown[]
    : (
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

/** The type of a rest parameter's elements, or `never` if there is none. */
type RestOf<P extends unknown[]> = '0' extends keyof P
  ? P extends [unknown?, ...infer Rest]
    ? RestOf<Rest>
    : never
  : P[number];

/** Refuses a constructor or a `using` method whose `create` could not be typed truly. */
export type CheckedShape<C, Using = void> = [Initializer<Product<C, Using>>] extends [never]
  ? { 'An initializer cannot be private: make it protected': never }
  : [CallerValue<RestOf<Signature<C, Using>[0]>>] extends [never]
    ? unknown
    : { 'A rest parameter cannot take values: use one parameter of type Assisted<T[]>': never };

/** Refuses a class where the choice of a constructor could make the types lie. */
export type CheckedChoice<C> =
  IsOpaque<C> extends true
    ? unknown
    : [C extends unknown ? Lookalike<C> : never] extends [never]
      ? CheckedShape<C>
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

/** The checks for a class that may or may not come with `using`. */
export type Buildable<C, Using> = Using extends keyof C
  ? CheckedShape<C, Using>
  : Constructor & CheckedChoice<C>;
