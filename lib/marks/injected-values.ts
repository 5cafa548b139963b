import type { Abstract, ForwardReference, InjectionToken, Type } from '@nestjs/common';

/** The `inject` array of an explicit factory or a provider helper, as in Nest's `useFactory`. */
export type InjectList = readonly (
  InjectionToken | ForwardReference | { readonly token: InjectionToken; readonly optional: boolean }
)[];

/* eslint-disable @typescript-eslint/no-explicit-any -- a string or a symbol says nothing of the
   value's type, and `any` lets the user annotate the parameter */
type Instance<Token> = Token extends Type<infer T> | Abstract<infer T> ? T : any;
/* eslint-enable @typescript-eslint/no-explicit-any */

/** The values that an `inject` array yields. Class tokens give their instance type. */
export type InjectedValues<List extends InjectList> = {
  -readonly [K in keyof List]: List[K] extends { token: infer Token; optional: infer Optional }
    ? Instance<Token> | (true extends Optional ? undefined : never)
    : Instance<List[K]>;
};
