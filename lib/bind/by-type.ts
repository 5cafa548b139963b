import type { Dependency, Overload } from '../read/blueprint.js';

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

/** Finds a parameter for each value of a class without marks, left to right. */
export function placeByType(
  overload: Overload,
  values: readonly unknown[],
  canFill: (dependency: Dependency) => boolean,
): Placement {
  const parameters = overload.parameters as readonly Dependency[];
  const placement: number[] = [];
  // A parameter of unknown type may well be a service, so it takes no value.
  const firstFree = (fits: (parameter: Dependency) => boolean): number =>
    parameters.findIndex(
      (it, index) => (!it.flaw || it.flaw === 'built-in') && !placement.includes(index) && fits(it),
    );
  for (const value of values) {
    if (value === null || value === undefined) {
      placement.push(firstFree((parameter) => !canFill(parameter)));
      continue;
    }
    const typed = firstFree(({ reflected }) => hasType(value, reflected));
    placement.push(typed >= 0 ? typed : firstFree((it) => it.reflected === Object && !it.explicit));
  }
  return placement;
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

function hasType(value: unknown, type: unknown): boolean {
  if (typeof type !== 'function' || type === Object) return false;
  if (type === Array) return Array.isArray(value);
  return type === PRIMITIVES[typeof value] || (!!type.prototype && value instanceof type);
}
