import type { Abstract, ForwardReference, InjectionToken, Type } from '@nestjs/common';
import { CIRCULAR_IMPORT } from '../common/errors.js';
import { invalidOption } from '../common/options.js';
import { readInjection, type Injection } from '../nest/metadata.js';

/** The `inject` array of an explicit factory or a provider helper, as in Nest's `useFactory`. */
export type InjectList = readonly (
  InjectionToken | ForwardReference | { readonly token: InjectionToken; readonly optional: boolean }
)[];

/* eslint-disable @typescript-eslint/no-explicit-any -- a string or a symbol says nothing of the
   value's type, and `any` lets the user annotate the parameter */
type Instance<Token> = Token extends Type<infer T> | Abstract<infer T> ? T : any;
/* eslint-enable @typescript-eslint/no-explicit-any */

type Value<Entry> = Entry extends { token: infer Token; optional: infer Optional }
  ? Instance<Token> | (true extends Optional ? undefined : never)
  : Instance<Entry>;

/** The values that an `inject` array yields. Class tokens give their instance type. */
export type InjectedValues<List extends InjectList> = {
  -readonly [K in keyof List]: Value<List[K]>;
};

/**
 * A user's function from injected values to `Result`. The condition makes the compiler settle
 * `Result` first, or it would widen the literals that the function returns.
 */
export type Supplier<List, Result> = [Result] extends [unknown]
  ? (
      ...dependencies: List extends InjectList ? InjectedValues<List> : never[]
    ) => Result | Promise<Result>
  : never;

export function readInjectList(inject: unknown = [], action: string): Injection[] {
  if (!Array.isArray(inject)) throw invalidOption(action, `needs an array of tokens as "inject"`);
  const injections = Array.from(inject, readInjection);
  const missing = injections.findIndex(({ token }) => token === undefined || token === null);
  if (missing < 0) return injections;
  throw invalidOption(
    action,
    `has no token at index [${missing}] of "inject". ${CIRCULAR_IMPORT}: use ` +
      `forwardRef(() => Token), or break the cycle`,
  );
}
