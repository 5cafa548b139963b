import { ActivatorError, nameOf, placeOf } from '../common/errors.js';
import { isClass, type Class } from '../common/objects.js';
import { forbidInjection } from '../nest/hooks/class-metadata.js';
import { readParameterTypes } from '../nest/metadata.js';

const ASSISTED = Symbol.for('nestjs-activator:assisted');

declare const assisted: unique symbol;

/** Carries `T` to the factory's signature. Nothing of it exists at run time. */
export interface AssistedMark<T> {
  [assisted]?(): T;
}

/**
 * The type of a parameter marked `@Assisted()`. It is a `T`, and any `T` can be passed for it.
 *
 * @example
 * constructor(db: Database, @Assisted() readonly title: Assisted<string>) {}
 */
export type Assisted<T> = (T & AssistedMark<T>) | Extract<T, null | undefined> | Open<T>;

/** The mark alone would refuse most values of a type with no fields, such as `unknown`. */
type Open<T> = object extends T
  ? [keyof T] extends [never]
    ? T & (NonNullable<unknown> | null | undefined)
    : never
  : never;

/** `[T]` for a parameter of type `Assisted<T>`, and `never` for any other. */
export type AssistedValue<P> = 0 extends 1 & P
  ? never
  : P extends unknown
    ? typeof assisted extends keyof P
      ? symbol extends keyof P
        ? Required<P> extends { [assisted]: () => infer T }
          ? [T]
          : never
        : P extends AssistedMark<infer T>
          ? [T]
          : never
      : never
    : never;

type ParametersOf<Target, Key> = Key extends undefined
  ? Target extends abstract new (...args: infer P) => unknown
    ? P
    : never
  : Key extends keyof Target
    ? Target[Key] extends (...args: infer P) => unknown
      ? P
      : never
    : never;

/** A private constructor or method hides its parameters, and so passes unchecked. */
type Checked<P, Index extends number> = [P] extends [never]
  ? unknown
  : [AssistedValue<P[`${Index}` & keyof P]>] extends [never]
    ? { 'A parameter marked @Assisted() must have the type Assisted<T>': never }
    : unknown;

/**
 * Marks a parameter whose value the caller passes. Give it the type `Assisted<T>` too.
 *
 * @example
 * constructor(db: Database, @Assisted() readonly title: Assisted<string>) {}
 * // reports.create('Q3')
 */
export function Assisted(): <
  Target extends object,
  Key extends string | symbol | undefined,
  Index extends number,
>(
  target: Target & Checked<ParametersOf<Target, Key>, Index>,
  key: Key,
  index: Index,
) => void {
  return (target: object, key: string | symbol | undefined, index: number) => {
    // Every parameter of an initializer is the caller's already.
    if (!isClass(target)) return;
    const marks = new Map(readAssisted(target, key));
    marks.set(index, readParameterTypes(target, key)?.[index]);
    Reflect.defineMetadata(ASSISTED, marks, target, key as string);
    if (key === undefined) forbidInjection(target, index, () => notAProvider(target, index));
  };
}

/** The marked parameters of this very class: each one's index and reflected type. */
export function readAssisted(type: Class, method?: string | symbol): ReadonlyMap<number, unknown> {
  const marks: unknown = Reflect.getOwnMetadata(ASSISTED, type, method as string);
  return (marks as Map<number, unknown> | undefined) ?? new Map();
}

function notAProvider(type: Class, index: number): ActivatorError {
  const name = nameOf(type);
  return new ActivatorError(
    'INVALID_PROVIDER',
    `${placeOf(type, index)} is @Assisted(), so Nest cannot build ${name} as a provider. Declare ` +
      `"class ${name}Factory extends Factory(${name}) {}" and list that in "providers" instead, ` +
      `or use provideInstance(${name}, ...). In @UseGuards() and its kin, name a small class ` +
      `that injects the factory and delegates to a product.`,
  );
}
