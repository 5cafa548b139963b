import type { Callable, Class } from '../../common/objects.js';
import type { Injection } from '../../nest/metadata.js';

/** What a class needs, read once from its marks. It knows nothing of any application. */
export interface Blueprint {
  readonly name: string;
  /** The product's class. An explicit factory has none, so its own class stands in. */
  readonly type: Class;
  readonly overloads: readonly Overload[];
  readonly properties: readonly (Dependency & { readonly key: string | symbol })[];
  /** How many parameters the initializer declares, if there is one. */
  readonly initializerArity: number;
  /** An initializer that is a field shows only on a product. Building one sets this. */
  hasInitializer: boolean;
  /** The class marks no run-time value, so values find their parameters by type. */
  readonly byType: boolean;
}

/**
 * One way to construct a product: the real constructor, a marked static method that may be chosen
 * in its place, the method that `using` names, or the `useFactory` of an explicit factory.
 */
export interface Overload {
  readonly kind: 'constructor' | 'marked' | 'named' | 'explicit';
  readonly name: string;
  /** Absent for the real constructor. */
  readonly call?: Callable<unknown>;
  readonly parameters: readonly Parameter[];
  readonly preferred: boolean;
  /** It, or the initializer, is known to be async before it is called. */
  readonly isAsync: boolean;
}

export type Parameter = Value | Package | Dependency;

interface Value {
  readonly kind: 'value';
  /** It has a default value. A `?` does not show at run time. */
  readonly optional: boolean;
}

export interface Package {
  readonly kind: 'package';
  readonly place: string;
  readonly type: Class;
  readonly optional: boolean;
}

export interface Dependency extends Injection {
  readonly kind: 'dependency';
  readonly place: string;
  /** The type that the compiler emitted. `Object` if it was erased. */
  readonly reflected: unknown;
  /** The token comes from `@Inject()` or an `inject` array. */
  readonly explicit: boolean;
  /** Why the token cannot be injected, if it cannot. */
  readonly problem?: 'no-metadata' | 'undefined' | 'built-in';
}

export function dependenciesIn(blueprint: Blueprint, overload: Overload): Dependency[] {
  return [...overload.parameters.filter((it) => it.kind === 'dependency'), ...blueprint.properties];
}

/** What any overload of a blueprint injects. */
export function allDependenciesIn(blueprint: Blueprint): Dependency[] {
  return blueprint.overloads.flatMap((it) => dependenciesIn(blueprint, it));
}
