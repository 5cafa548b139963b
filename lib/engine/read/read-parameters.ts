import { ActivatorError, nameOf, placeOf } from '../../common/errors.js';
import { isRecord, type Class } from '../../common/objects.js';
import { readConstructorMarks } from '../../marks/activator-constructor.decorator.js';
import { Assisted, readAssisted } from '../../marks/assisted.decorator.js';
import { readPackage } from '../../marks/packages/package-class.js';
import {
  isForwardRef,
  readDecorations,
  readParameterTypes,
  type Injection,
} from '../../nest/metadata.js';
import type { Dependency, Parameter } from './blueprint.js';

/** What the compiler emits for types that are not classes. No provider has these as its token. */
const BUILT_IN = new Set<unknown>([
  ...[Object, Function, Array, Promise],
  ...[String, Number, Boolean, BigInt, Symbol],
]);

/** Whether `ancestor` has a constructor of its own, as far as that shows without its source. */
export function declaresConstructor(ancestor: Class, type: Class): boolean {
  if (readParameterTypes(ancestor)) return true;
  const { tokens, optional } = readDecorations(ancestor);
  if (tokens.size > 0 || optional.size > 0) return true;
  if (ancestor === type) return type.length > 0;
  // Bases such as Error and EventEmitter have parameters, yet ask for nothing.
  const isGlobal = Reflect.get(globalThis, ancestor.name) === ancestor;
  const isOldStyle = Object.getOwnPropertyDescriptor(ancestor, 'prototype')?.writable === true;
  return ancestor.length > 0 && !isGlobal && !isOldStyle;
}

/** The parameters of the constructor, or a marked method, that `type` has from `declaring`. */
export function readParameters(
  type: Class,
  declaring: Class,
  method?: string | symbol,
): Parameter[] {
  const types = readParameterTypes(declaring, method) ?? [];
  const assisted = readAssisted(declaring, method);
  const mark = readConstructorMarks(declaring).get(method as string);
  const { tokens, optional } = mark?.decorations ?? readDecorations(declaring);
  // A function's length stops at its first default value.
  const { length } = mark?.declared ?? declaring;
  const decorated = [...assisted.keys(), ...tokens.keys(), ...optional].map((index) => index + 1);

  return Array.from({ length: Math.max(length, types.length, ...decorated) }, (_, index) => {
    const place = placeOf(type, index, method);
    const emitted = assisted.has(index) ? assisted.get(index) : types[index];
    const reflected = asTscEmits(emitted);

    if (tokens.has(index)) {
      if (assisted.has(index)) throw assistedAndInjected(place);
      if (readPackage(reflected)) throw packageWithoutInjected(place, reflected);
      // On a method, an empty @Inject() records the type of the method itself.
      const token = tokens.get(index) === Function ? reflected : tokens.get(index);
      const dependency = toDependency({ token, optional: optional.has(index) }, place, null);
      return { ...dependency, reflected };
    }
    if (readPackage(reflected)) {
      const canBeOmitted = index >= length || optional.has(index);
      return { kind: 'package', place, type: reflected as Class, optional: canBeOmitted };
    }
    if (assisted.has(index)) return { kind: 'value', optional: index >= length };
    const injection = { token: reflected, optional: optional.has(index) };
    const dependency = toDependency(injection, place, reflected);
    return isEmitted(types, assisted, index)
      ? dependency
      : { ...dependency, problem: 'no-metadata' };
  });
}

/** SWC and Bun emit the value behind a name: our decorator for the type `Assisted`, and an enum's object. */
function asTscEmits(type: unknown): unknown {
  if (type === Assisted) return Object;
  if (!isRecord(type) || isForwardRef(type)) return type;
  // A numeric enum also maps each number back to its name.
  const members = Object.entries(type).filter(([key]) => Number.isNaN(Number(key)));
  const kinds = new Set(members.map(([, value]) => typeof value));
  if (kinds.size !== 1) return Object;
  return kinds.has('string') ? String : kinds.has('number') ? Number : Object;
}

/** `reflected` is null where the user named the token. */
export function toDependency(injection: Injection, place: string, reflected: unknown): Dependency {
  const explicit = reflected === null;
  const isBuiltIn = explicit ? injection.token === Object : BUILT_IN.has(reflected);
  const isMissing = injection.token === undefined || injection.token === null;
  const problem = isMissing ? 'undefined' : isBuiltIn ? 'built-in' : undefined;
  return { kind: 'dependency', ...injection, place, reflected, explicit, problem };
}

/** Where the compiler emits no types, `@Assisted()` makes up the list. Then no mark has a type. */
function isEmitted(types: unknown[], assisted: ReadonlyMap<number, unknown>, at: number): boolean {
  return at < types.length && (assisted.size === 0 || [...assisted.values()].some(Boolean));
}

function assistedAndInjected(place: string): ActivatorError {
  return new ActivatorError(
    'CONFLICTING_MARKS',
    `${place} has both @Assisted() and @Inject(). Keep @Assisted() if the caller passes it, or ` +
      `@Inject() if a provider does.`,
  );
}

function packageWithoutInjected(place: string, type: unknown): ActivatorError {
  return new ActivatorError(
    'CONFLICTING_MARKS',
    `${place} has @Inject(), but its type tells callers to pass it. Give it the type ` +
      `Injected<${nameOf(type)}> to take it from the container, or remove @Inject().`,
  );
}
