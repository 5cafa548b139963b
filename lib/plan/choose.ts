import { ActivatorError, kindOf } from '../errors.js';
import { resolveToken } from '../nest/metadata.js';
import type { View } from '../nest/view.js';
import type { Blueprint, Dependency, Recipe } from './blueprint.js';
import { unfilled } from './problems.js';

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
  recipe: Recipe,
  values: readonly unknown[],
  canFill: (dependency: Dependency) => boolean,
): Placement {
  const parameters = recipe.parameters as readonly Dependency[];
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

export interface Candidate {
  readonly recipe: Recipe;
  readonly placement: Placement;
}

interface Supplies {
  readonly view: View;
  readonly values: readonly unknown[];
  canFill(dependency: Dependency): boolean;
}

/** The preferred candidate, else the longest one whose parameters can all be supplied. */
export function choose(blueprint: Blueprint, all: Candidate[], supplies: Supplies): Candidate {
  const preferred = all.filter(({ recipe }) => recipe.preferred);
  const candidates = preferred.length > 0 ? preferred : all;
  const obstacles = candidates.map((candidate) => findObstacles(candidate, supplies));
  const usable = candidates.filter((_, index) => obstacles[index].length === 0);
  const most = Math.max(...usable.map(({ recipe }) => recipe.parameters.length));
  const best = usable.filter(({ recipe }) => recipe.parameters.length === most);
  if (best.length === 1) return best[0];

  if (best.length > 1) {
    throw new ActivatorError(
      'AMBIGUOUS_CONSTRUCTOR',
      `${namesOf(best)} can each be supplied, and take equally many parameters. Mark one ` +
        `@ActivatorConstructor({ preferred: true }), or pick one with { using }.`,
    );
  }
  const reasons = obstacles.flat().map((error) => error.message);
  if (all.length === 1) throw new ActivatorError(obstacles[0][0].code, reasons.join('\n'));
  const subject =
    preferred.length > 0
      ? `${namesOf(preferred)} is preferred among ${namesOf(all)}, but cannot be supplied`
      : `No constructor of ${blueprint.name} can be supplied (${namesOf(all)})`;
  throw new ActivatorError('INVALID_CONSTRUCTOR', [`${subject}:`, ...reasons].join('\n- '));
}

/** The gravest come first: a value is often left over because a parameter's type is unknown. */
function findObstacles({ recipe, placement }: Candidate, supplies: Supplies): ActivatorError[] {
  const open = recipe.parameters
    .filter((_, index) => !placement.includes(index))
    .filter((it) => it.kind === 'dependency')
    .filter((it) => !supplies.canFill(it) && !mayStayEmpty(it));
  const leftovers = placement.flatMap((at, index) =>
    at < 0 ? leftOver(recipe, index, supplies.values[index]) : [],
  );
  const errors = (isUnknown: boolean): ActivatorError[] =>
    open.filter((it) => hasUnknownType(it) === isUnknown).map((it) => unfilled(it, supplies.view));
  return [...errors(true), ...leftovers, ...errors(false)];
}

/** `@Optional()` excuses a missing provider, but not a type that was lost on the way. */
export function mayStayEmpty(dependency: Dependency): boolean {
  return dependency.optional && !hasUnknownType(dependency);
}

function hasUnknownType({ token }: Dependency): boolean {
  return (resolveToken(token) ?? undefined) === undefined;
}

function leftOver(recipe: Recipe, index: number, value: unknown): ActivatorError {
  return new ActivatorError(
    'UNUSED_VALUE',
    `The value at index [${index}] (${kindOf(value)}) fits no free parameter of ${recipe.name}. ` +
      `Remove it, or mark the parameters that callers pass with @Assisted().`,
  );
}

function namesOf(candidates: Candidate[]): string {
  return candidates.map(({ recipe }) => recipe.name).join(', ');
}
