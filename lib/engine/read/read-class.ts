import { ActivatorError, logger, nameOf, placeOf } from '../../common/errors.js';
import { isAsyncFunction, type Callable, type Class } from '../../common/objects.js';
import {
  readConstructorMarks,
  type ConstructorMark,
} from '../../marks/activator-constructor.decorator.js';
import { initialize } from '../../marks/initialize.js';
import { readCurrentMarks } from '../../nest/current-marks.js';
import { readProperties, returnsPromise } from '../../nest/metadata.js';
import type { Blueprint, Overload, Parameter } from './blueprint.js';
import { lineageOf, prototypesOf } from './lineage.js';
import { declaresConstructor, readParameters, toDependency } from './read-parameters.js';

/** Describes a class. With `using`, that static method is its only overload. */
export function readBlueprint(type: Class, using?: PropertyKey): Blueprint {
  const [mark] = readCurrentMarks(type);
  if (mark) throw currentOnProduct(placeOf(type, mark.at));
  const initializer: unknown = Reflect.get(type.prototype as object, initialize);
  const lineage = lineageOf(type);
  // A class with a constructor of its own inherits no marked method from the classes above it.
  const depth = lineage.findIndex((ancestor) => declaresConstructor(ancestor, lineage[0]));
  const overloads =
    using === undefined
      ? readCandidates(type, depth < 0 ? lineage : lineage.slice(0, depth + 1), lineage[depth])
      : [readNamed(type, lineage, using)];
  // A decorator's proxy of the class may have none of its metadata.
  const own = readProperties(type);
  const properties = own.length > 0 || type === lineage[0] ? own : readProperties(lineage[0]);
  return {
    name: nameOf(lineage[0]),
    type,
    overloads:
      initializer && hasAsyncInitializer(type)
        ? overloads.map((overload) => ({ ...overload, isAsync: true }))
        : overloads,
    properties: properties.map(({ key, ...injection }) => ({
      ...toDependency(
        injection,
        placeOf(lineage[0], key),
        injection.token === Object ? Object : null,
      ),
      key,
    })),
    initializerArity: typeof initializer === 'function' ? initializer.length : 0,
    hasInitializer: initializer !== undefined,
    byType: initializer === undefined && valuesOf(overloads[0]).length === 0,
  };
}

/** A decorator or a wrapping subclass hides the `async` of the method that it replaces. */
function hasAsyncInitializer(type: Class): boolean {
  return prototypesOf(type).some((declaring) => {
    const method: unknown = Object.getOwnPropertyDescriptor(declaring, initialize)?.value;
    return isAsyncMethod(
      method,
      returnsPromise(declaring, initialize),
      `${nameOf(type)}'s initializer`,
    );
  });
}

const warned = new WeakSet<object>();

/** `wasAsync` is how the method was declared, where that is known. */
function isAsyncMethod(method: unknown, wasAsync: boolean | undefined, name: string): boolean {
  if (!isAsyncFunction(method)) return wasAsync === true;
  if (wasAsync === false && !warned.has(method as object)) {
    warned.add(method as object);
    logger.warn(
      `A decorator has made ${name} async, so create() gives a promise that its type does not ` +
        `show. Declare the method async.`,
    );
  }
  return true;
}

/** The real constructor, and the marked methods that are synchronous and take the same values. */
function readCandidates(type: Class, lineage: Class[], declaring: Class | undefined): Overload[] {
  const real: Overload = {
    kind: 'constructor',
    name: `${nameOf(lineage[0])}'s constructor`,
    parameters: declaring ? readParameters(lineage[0], declaring) : [],
    preferred: false,
    isAsync: false,
  };
  const methods = [...findMethods(lineage)].map(([key, declaring]) =>
    readMethod(type, declaring, key),
  );
  const fits = (method: Overload): boolean => !method.isAsync && takeSameValues(method, real);

  const preferred = methods.filter((method) => method.preferred);
  if (preferred.length > 1) {
    throw new ActivatorError(
      'AMBIGUOUS_CONSTRUCTOR',
      `${preferred.map((method) => method.name).join(' and ')} are each marked ` +
        `{ preferred: true }. Keep one mark, or pick a method with { using }.`,
    );
  }
  if (preferred.length === 1 && !fits(preferred[0])) {
    throw new ActivatorError(
      'INVALID_CONSTRUCTOR',
      `${preferred[0].name} is preferred, but it is async or takes other run-time values than ` +
        `${real.name}, from which callers get their types. Remove { preferred: true }, and pick ` +
        `it with { using }.`,
    );
  }
  return [real, ...methods.filter(fits)];
}

function readNamed(type: Class, lineage: Class[], using: PropertyKey): Overload {
  const methods = findMethods(lineage);
  const declaring = methods.get(using as string);
  if (declaring)
    return { ...readMethod(type, declaring, using as string), kind: 'named', preferred: false };
  const marked = [...methods.keys()].map(nameOf).join(', ') || 'none';
  throw new ActivatorError(
    'INVALID_CONSTRUCTOR',
    `{ using: ${nameOf(using)} } names no static method of ${nameOf(type)} that is marked ` +
      `@ActivatorConstructor(). Mark it, or name a marked one (${marked}).`,
  );
}

/** Each marked method that no subclass overrides, and the class that declares it. */
function findMethods(lineage: Class[]): Map<string | symbol, Class> {
  const methods = new Map<string | symbol, Class>();
  for (const declaring of lineage) {
    for (const key of readConstructorMarks(declaring).keys()) {
      if (lineage.find((it) => Object.hasOwn(it, key)) === declaring) methods.set(key, declaring);
    }
  }
  return methods;
}

function readMethod(type: Class, declaring: Class, key: string | symbol): Overload {
  const method = (Reflect.get(type, key) ?? Reflect.get(declaring, key)) as Callable<unknown>;
  const { preferred, declared } = readConstructorMarks(declaring).get(key) as ConstructorMark;
  const name = `${nameOf(type)}.${String(key)}`;
  return {
    kind: 'marked',
    name,
    call: method.bind(type),
    parameters: readParameters(type, declaring, key),
    preferred,
    isAsync: isAsyncMethod(
      method,
      isAsyncFunction(declared) || !!returnsPromise(declaring, key),
      name,
    ),
  };
}

function valuesOf(overload: Overload): Parameter[] {
  return overload.parameters.filter((parameter) => parameter.kind !== 'dependency');
}

function takeSameValues(one: Overload, other: Overload): boolean {
  const [left, right] = [one, other].map((overload) =>
    valuesOf(overload).map((value) => (value.kind === 'package' ? value.type : value.kind)),
  );
  return left.length === right.length && left.every((value, index) => value === right[index]);
}

function currentOnProduct(place: string): ActivatorError {
  return new ActivatorError(
    'CONFLICTING_MARKS',
    `${place} has @Current(), which works only in a class that Nest builds. Remove it, and give the ` +
      `factory { context: 'current' }. Or inject a singleton that has the field.`,
  );
}
