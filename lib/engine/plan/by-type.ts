import { ActivatorError } from '../../common/errors.js';
import { isObject, type Callable } from '../../common/objects.js';
import { initialize } from '../../marks/initialize.js';
import type { Blueprint, Dependency, Overload } from '../read/blueprint.js';
import { adviceOnUnusedValue } from './problems.js';

/** For each value that goes by type, the index of its parameter, or -1 if none takes it. */
export type Placement = readonly number[];

const PRIMITIVES: Record<string, unknown> = {
  string: String,
  number: Number,
  boolean: Boolean,
  bigint: BigInt,
  symbol: Symbol,
  function: Function,
};

/**
 * Finds a parameter for each value of a class without marks. The order given wins if it fits, since
 * the compiler erases a union such as `string | null`, and only its position shows what it takes.
 */
export function placeByType(
  overload: Overload,
  values: readonly unknown[],
  canFill: (dependency: Dependency) => boolean,
): Placement {
  const parameters = overload.parameters as readonly Dependency[];
  return inOrder(parameters, values, canFill) ?? inAnyOrder(parameters, values, canFill);
}

type Placer<Result> = (
  parameters: readonly Dependency[],
  values: readonly unknown[],
  canFill: (dependency: Dependency) => boolean,
) => Result;

/** Places the values left to right, passing over only what needs no value. */
const inOrder: Placer<Placement | undefined> = (parameters, values, canFill) => {
  const needsValue = parameters.map((it) => !it.optional && !canFill(it));
  const deadEnds = new Set<number>();
  const place = (index: number, from: number): Placement | undefined => {
    const barrier = needsValue.indexOf(true, from);
    if (index === values.length) return barrier < 0 ? [] : undefined;
    const position = index * (parameters.length + 1) + from;
    if (deadEnds.has(position)) return undefined;
    for (const at of candidates(parameters, values[index], canFill)) {
      if (at < from || (barrier >= 0 && at > barrier)) continue;
      const { reflected, optional } = parameters[at];
      if (values[index] === null && reflected !== Object && !optional) continue;
      const rest = place(index + 1, at + 1);
      if (rest) return [at, ...rest];
    }
    deadEnds.add(position);
    return undefined;
  };
  return place(0, 0);
};

/** Gives each value the first free parameter that fits. Values of one type keep their order. */
const inAnyOrder: Placer<Placement> = (parameters, values, canFill) => {
  const placement: number[] = [];
  for (const value of values) {
    const free = candidates(parameters, value, canFill).find((at) => !placement.includes(at));
    placement.push(free ?? -1);
  }
  const kinds = values.map((it): unknown => (isObject(it) ? Object.getPrototypeOf(it) : typeof it));
  const taken = placement.flatMap((at, index) => (at < 0 ? [] : { at, kind: kinds[index] }));
  taken.sort((one, other) => one.at - other.at);
  return placement.map((at, index) =>
    at < 0
      ? at
      : taken.splice(
          taken.findIndex(({ kind }) => kind === kinds[index]),
          1,
        )[0].at,
  );
};

/** The parameters that could take a value: those of its type, then those whose type was erased. */
function candidates(
  parameters: readonly Dependency[],
  value: unknown,
  canFill: (dependency: Dependency) => boolean,
): number[] {
  // A parameter of unknown type may well be a service, so it takes no value.
  const where = (fits: (parameter: Dependency) => boolean): number[] =>
    parameters.flatMap((it, at) =>
      (!it.problem || it.problem === 'built-in') && fits(it) ? at : [],
    );
  if (value === null || value === undefined) return where((it) => !canFill(it));
  const typed = where(({ reflected }) => hasType(value, reflected));
  return [...typed, ...where((it) => it.reflected === Object && !it.explicit)];
}

/**
 * A quick test that a later call's values go where these did. It passes only for primitives: to
 * recognise an object, it would have to keep some of it alive.
 */
export function placedLike(values: readonly unknown[]): (later: readonly unknown[]) => boolean {
  const kinds = values.map((value) => typeof value);
  if (kinds.includes('object') || kinds.includes('function')) return () => false;
  return (later) =>
    later.length === kinds.length && kinds.every((it, at) => typeof later[at] === it);
}

/**
 * An initializer that is a field shows only on the product, after the values have been placed. This
 * checks the guess: that there is one if the value at `unused` fitted nothing, and otherwise none.
 */
export function initializerCheck(blueprint: Blueprint, unused: number | undefined): Callable {
  const { name } = blueprint;
  return (product: { [initialize]?: Callable }) => {
    const initializer = product[initialize];
    if (unused === undefined && initializer?.length) {
      throw new ActivatorError(
        'CONFLICTING_MARKS',
        `${name}'s initializer is a field, so the values went to its constructor by type. Write ` +
          `the initializer as a method.`,
      );
    }
    if (unused === undefined || initializer) return;
    throw new ActivatorError(
      'UNUSED_VALUE',
      `The value at index [${unused}] fits no free parameter of ${name}'s constructor. ` +
        adviceOnUnusedValue(blueprint),
    );
  };
}

function hasType(value: unknown, type: unknown): boolean {
  if (typeof type !== 'function' || type === Object) return false;
  if (type === Array) return Array.isArray(value);
  return type === PRIMITIVES[typeof value] || (!!type.prototype && value instanceof type);
}
