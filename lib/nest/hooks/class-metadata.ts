import * as keys from '@nestjs/common/constants.js';
import type { Class } from '../../common/objects.js';
import {
  readDecorations,
  readParameterTypes,
  type Injection,
  type ParameterDecorations,
} from '../metadata.js';

/**
 * Nest files `@Inject()` and `@Optional()` on a static method's parameters under the constructor.
 * Called as that method is decorated, which is before the constructor is, this takes them back.
 */
export function claimDecorations(type: Class): ParameterDecorations {
  const decorations = readDecorations(type);
  Reflect.deleteMetadata(keys.SELF_DECLARED_DEPS_METADATA, type);
  Reflect.deleteMetadata(keys.OPTIONAL_DEPS_METADATA, type);
  return decorations;
}

/**
 * Makes Nest fail with `error` if it ever resolves this constructor parameter itself. Nest calls
 * any `forwardRef` among the parameter types, so one that throws can explain the mistake.
 */
export function forbidInjection(type: Class, index: number, error: () => Error): void {
  const types = [...(readParameterTypes(type) ?? [])];
  types[index] = {
    forwardRef: () => {
      throw error();
    },
  };
  Reflect.defineMetadata(keys.PARAMTYPES_METADATA, types, type);
}

/** Tells Nest to pass `tokens` to the constructor of `type`. `injections` say which are optional. */
export function declareInjections(
  type: Class,
  tokens: unknown[],
  injections: readonly Injection[] = [],
): void {
  const optional = injections.flatMap((it, index) => (it.optional ? index : []));
  Reflect.defineMetadata(keys.PARAMTYPES_METADATA, tokens, type);
  Reflect.defineMetadata(keys.OPTIONAL_DEPS_METADATA, optional, type);
}

/** As `@Inject()` on a property, but an `@Inject(Token)` that stands before or after it wins. */
export function injectByType(type: Class, key: string | symbol): void {
  type Entry = { readonly key: PropertyKey; readonly type: unknown };
  const list = (): Entry[] =>
    (Reflect.getMetadata(keys.PROPERTY_DEPS_METADATA, type) as Entry[] | undefined) ?? [];
  if (list().some((it) => it.key === key)) return;
  const entry: Entry = {
    key,
    // Before Nest 12, a later `@Inject()` leaves this entry in the list.
    get type(): unknown {
      const later = list().find((it) => it.key === key && it !== entry);
      if (later) return later.type;
      return Reflect.getMetadata('design:type', type.prototype as object, key) as unknown;
    },
  };
  Reflect.defineMetadata(keys.PROPERTY_DEPS_METADATA, [...list(), entry], type);
}
