import { ActivatorError, kindOf, listOf } from '../../common/errors.js';
import type { Lookup } from '../../nest/lookup.js';
import { resolveToken } from '../../nest/metadata.js';
import type { Blueprint, Dependency, Overload } from '../read/blueprint.js';
import type { Placement } from './by-type.js';
import { adviceOnUnusedValue, unfilled } from './problems.js';

export interface Candidate {
  readonly overload: Overload;
  readonly placement: Placement;
}

/** What is known of the call that a constructor is chosen for. */
interface Call {
  readonly lookup: Lookup;
  readonly values: readonly unknown[];
  canFill(dependency: Dependency): boolean;
}

/** The preferred candidate, else the longest one whose parameters can all be supplied. */
export function choose(blueprint: Blueprint, all: Candidate[], call: Call): Candidate {
  const preferred = all.filter(({ overload }) => overload.preferred);
  const candidates = preferred.length > 0 ? preferred : all;
  const obstacles = candidates.map((candidate) => findObstacles(blueprint, candidate, call));
  const usable = candidates.filter((_, index) => obstacles[index].length === 0);
  const most = Math.max(...usable.map(({ overload }) => overload.parameters.length));
  const best = usable.filter(({ overload }) => overload.parameters.length === most);
  if (best.length === 1) return best[0];

  if (best.length > 1) {
    throw new ActivatorError(
      'AMBIGUOUS_CONSTRUCTOR',
      `${namesOf(best)} can each be supplied, and take equally many parameters. Mark one ` +
        `@ActivatorConstructor({ preferred: true }), or pick one with { using }.`,
    );
  }
  // A class with no metadata lacks it for every parameter, and one fix mends them all.
  const noMetadata = obstacles.flat().find((error) => error.code === 'MISSING_METADATA');
  const reasons = listOf(
    obstacles
      .flat()
      .filter((error) => error === noMetadata || error.code !== 'MISSING_METADATA')
      .map((error) => error.message),
    3,
    ' ',
  );
  if (all.length === 1) throw new ActivatorError(obstacles[0][0].code, reasons);
  const summary =
    preferred.length > 0
      ? `${namesOf(preferred)} is preferred among ${namesOf(all)}, but cannot be supplied`
      : `No constructor of ${blueprint.name} can be supplied (${namesOf(all)})`;
  throw new ActivatorError('INVALID_CONSTRUCTOR', `${summary}: ${reasons}`);
}

/** Unknown types come first. They are often why a value is left over, which would mislead as the cause. */
function findObstacles(
  blueprint: Blueprint,
  { overload, placement }: Candidate,
  call: Call,
): ActivatorError[] {
  const open = overload.parameters
    .filter((_, index) => !placement.includes(index))
    .filter((it) => it.kind === 'dependency')
    .filter((it) => !call.canFill(it) && !mayStayEmpty(it));
  const leftovers = placement.flatMap((at, index) =>
    at < 0 ? leftOver(blueprint, overload, index, call.values[index]) : [],
  );
  const errors = (isUnknown: boolean): ActivatorError[] =>
    open.filter((it) => hasUnknownType(it) === isUnknown).map((it) => unfilled(it, call.lookup));
  return [...errors(true), ...leftovers, ...errors(false)];
}

/** A type that a circular import has left undefined is an error even with `@Optional()`, or it would go unseen. */
export function mayStayEmpty(dependency: Dependency): boolean {
  return dependency.optional && !hasUnknownType(dependency);
}

function hasUnknownType({ token }: Dependency): boolean {
  return (resolveToken(token) ?? undefined) === undefined;
}

function leftOver(
  blueprint: Blueprint,
  overload: Overload,
  index: number,
  value: unknown,
): ActivatorError {
  return new ActivatorError(
    'UNUSED_VALUE',
    `The value at index [${index}] (${kindOf(value)}) fits no free parameter of ${overload.name}. ` +
      adviceOnUnusedValue(blueprint),
  );
}

function namesOf(candidates: Candidate[]): string {
  return listOf(candidates.map(({ overload }) => overload.name));
}
