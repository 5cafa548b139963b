import type { Class } from '../common/objects.js';
import type { NestModule } from './internals.js';
import { readParameterTypes } from './metadata.js';
import type { Provider } from './provider.js';

/** A constructor parameter or a property that has `@Current()`. */
export interface CurrentMark {
  /** The parameter's index, or the property's key. */
  readonly at: PropertyKey;
  /** What the class is given in place of a request-scoped `provider`. */
  standInFor(provider: Provider, module: NestModule): unknown;
}

const PARAMETERS = Symbol('current parameters');
const PROPERTIES = Symbol('current properties');
/** A static key, so that a class with no mark costs no search of its metadata. */
const IS_MARKED = Symbol('has @Current()');

export function addCurrentMark(type: Class, mark: CurrentMark): void {
  const isParameter = typeof mark.at === 'number';
  const known = isParameter ? ownParameterMarks(type) : propertyMarks(type);
  const marks = [...(known ?? []).filter((it) => it.at !== mark.at), mark];
  Reflect.defineMetadata(isParameter ? PARAMETERS : PROPERTIES, marks, type);
  Object.defineProperty(type, IS_MARKED, { value: true });
}

/** The marks of the constructor that Nest goes by, and those of all properties, inherited or not. */
export function readCurrentMarks(type: Class | undefined): readonly CurrentMark[] {
  if (!type || !(IS_MARKED in type)) return [];
  let declaring: Class = type;
  while (IS_MARKED in declaring && !ownParameterMarks(declaring)) {
    if (readParameterTypes(declaring)) break;
    declaring = Object.getPrototypeOf(declaring) as Class;
  }
  return [...(ownParameterMarks(declaring) ?? []), ...(propertyMarks(type) ?? [])];
}

function ownParameterMarks(type: Class): CurrentMark[] | undefined {
  return Reflect.getOwnMetadata(PARAMETERS, type) as CurrentMark[] | undefined;
}

function propertyMarks(type: Class): CurrentMark[] | undefined {
  return Reflect.getMetadata(PROPERTIES, type) as CurrentMark[] | undefined;
}
