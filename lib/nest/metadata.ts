import {
  Optional,
  type ForwardReference,
  type InjectionToken,
  type OptionalFactoryDependency,
  type ScopeOptions,
} from '@nestjs/common';
import * as keys from '@nestjs/common/constants.js';
import { isObject, type Class } from '../common/objects.js';

/** One thing that Nest is asked to inject. The token may be a forward reference. */
export interface Injection {
  readonly token: unknown;
  readonly optional: boolean;
}

/** What `@Inject()` and `@Optional()` say about one parameter list. */
export interface ParameterDecorations {
  readonly tokens: ReadonlyMap<number, unknown>;
  readonly optional: ReadonlySet<number>;
}

export function isForwardRef(token: unknown): token is ForwardReference<() => unknown> {
  return typeof token === 'object' && token !== null && 'forwardRef' in token;
}

export function resolveToken(token: unknown): unknown {
  return isForwardRef(token) ? token.forwardRef() : token;
}

/** Reads one entry of an `inject` array: a token, or `{ token, optional }`. */
export function readInjection(entry: unknown): Injection {
  if (typeof entry !== 'object' || entry === null || !('token' in entry)) {
    return { token: entry, optional: false };
  }
  return { token: entry.token, optional: 'optional' in entry && entry.optional === true };
}

/** The types that the compiler emitted for this very class, not for one that it extends. */
export function readParameterTypes(type: Class, method?: string | symbol): unknown[] | undefined {
  return Reflect.getOwnMetadata(keys.PARAMTYPES_METADATA, type, method as string) as
    unknown[] | undefined;
}

/** The types that Nest goes by: those of the nearest class that has any. */
export function readConstructorTypes(type: Class): unknown[] | undefined {
  return Reflect.getMetadata(keys.PARAMTYPES_METADATA, type) as unknown[] | undefined;
}

/** Whether a decorated method was declared to return a promise. Undefined if it is not decorated. */
export function returnsPromise(holder: object, method: string | symbol): boolean | undefined {
  if (!Reflect.hasOwnMetadata('design:returntype', holder, method)) return undefined;
  return readReturnType(holder, method) === Promise;
}

export function readReturnType(holder: object, method: string | symbol): unknown {
  return Reflect.getOwnMetadata('design:returntype', holder, method);
}

/** Whether a decorator has copied the metadata of `parent` onto a subclass that wraps it. */
export function hasCopiedMetadata(type: Class, parent: Class): boolean {
  const tokens = keys.SELF_DECLARED_DEPS_METADATA;
  const ownTypes = readParameterTypes(type);
  if (ownTypes && ownTypes === readConstructorTypes(parent)) return true;
  // A subclass's own `@Inject()` makes the list longer than its parent's.
  const count = Reflect.hasOwnMetadata(tokens, type) ? list(tokens, type).length : 0;
  return count > 0 && count === list(tokens, parent).length;
}

export function copyMetadata(source: object, target: object): void {
  for (const key of Reflect.getMetadataKeys(source) as unknown[]) {
    Reflect.defineMetadata(key, Reflect.getMetadata(key, source), target);
  }
}

export function readScope(type: Class): ScopeOptions | undefined {
  return Reflect.getMetadata(keys.SCOPE_OPTIONS_METADATA, type) as ScopeOptions | undefined;
}

/** The classes of the modules that a module lists as its imports. */
export function readImports(type: Class): unknown[] {
  return list<unknown>(keys.MODULE_METADATA.IMPORTS, type)
    .map(resolveToken)
    .map((it) => (isObject(it) && 'module' in it ? it.module : it));
}

export function readProperties(type: Class): (Injection & { key: string | symbol })[] {
  const optional = list<string | symbol>(keys.OPTIONAL_PROPERTY_DEPS_METADATA, type);
  const entries = list<{ key: string | symbol; type: unknown }>(keys.PROPERTY_DEPS_METADATA, type);
  // A subclass that injects a property again comes later in the list, and wins.
  const tokens = new Map(entries.map((entry) => [entry.key, entry.type]));
  return [...tokens].map(([key, token]) => ({ key, token, optional: optional.includes(key) }));
}

/** Nest's decorators copy the base class's entries in front of a subclass's. This drops them. */
export function readDecorations(type: Class): ParameterDecorations {
  const parent = Object.getPrototypeOf(type) as object;
  const own = <T>(key: string, copied: boolean): T[] =>
    Reflect.hasOwnMetadata(key, type)
      ? list<T>(key, type).slice(copied ? list(key, parent).length : 0)
      : [];
  const tokens = own<{ index: number; param: unknown }>(keys.SELF_DECLARED_DEPS_METADATA, true);
  return {
    tokens: new Map(tokens.map(({ index, param }) => [index, param])),
    optional: new Set(own<number>(keys.OPTIONAL_DEPS_METADATA, OPTIONAL_IS_COPIED)),
  };
}

/**
 * Maps injections to a list for Nest. An entry with a forward reference is computed when Nest
 * reads it, since the class that it names may not exist before that.
 */
export function mapLazily<T>(injections: readonly Injection[], map: (item: Injection) => T): T[] {
  const result: T[] = [];
  injections.forEach((item, index) => {
    if (!isForwardRef(item.token)) result[index] = map(item);
    else Object.defineProperty(result, index, { enumerable: true, get: () => map(item) });
  });
  return result;
}

/**
 * An `inject` array for a `useFactory` provider. Forward references are unwrapped, or Nest would
 * not wait for that provider, and would inject null for it.
 */
export function toInjectList(injections: readonly Injection[]): OptionalFactoryDependency[] {
  return mapLazily(injections, ({ token, optional }) => ({
    token: resolveToken(token) as InjectionToken,
    optional,
  }));
}

function list<T>(key: string, target: unknown): T[] {
  return (isObject(target) ? (Reflect.getMetadata(key, target) as T[] | undefined) : []) ?? [];
}

/** Nest 12's `@Optional()` starts a subclass's list afresh, where earlier ones copy the base's. */
const OPTIONAL_IS_COPIED = ((): boolean => {
  class Base {}
  class Derived extends Base {}
  for (const type of [Base, Derived]) Optional()(type, undefined, 0);
  return list(keys.OPTIONAL_DEPS_METADATA, Derived).length > 1;
})();
