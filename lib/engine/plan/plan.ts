import type { Callable, Class, Create } from '../../common/objects.js';
import type { Provider } from '../../nest/provider.js';
import type { Blueprint, Dependency } from '../read/blueprint.js';

/** One way to build one class in one module, as a straight list of steps. */
export interface Plan {
  readonly blueprint: Blueprint;
  /** How many of the caller's values the steps read. The rest go to the initializer. */
  readonly arity: number;
  /** What is fetched before building, once for any number of products. */
  readonly slots: readonly Slot[];
  readonly steps: readonly Step[];
  /** What `with` can replace: the product's own tokens, and with `deep` those of its transients. */
  readonly tokens: readonly { readonly token: unknown; readonly isOwn: boolean }[];
  /** The index of the step that yields the product. */
  readonly product: number;
  /** Creation is known to be async, so any step may wait. */
  readonly isAsync: boolean;
  /** The factory's `disposer`, for a product whose initializer fails. */
  readonly disposer: Callable | undefined;
  /** The error for synchronous creation, if the plan has a step that always gives a promise. */
  readonly refusal: (() => Error) | undefined;
  /** Set once every singleton behind the slots is finished. */
  hasStarted?: boolean;
  /** The request-scoped slots. `wait` fills this in when it first runs. */
  scoped?: readonly ProviderSlot[];
  /** Its code, once that has been generated. */
  sync?: WithSlots;
  async?: WithSlots;
}

export interface PlanOptions {
  /** The tokens that Nest injects into the provider that builds the product, in order. */
  readonly injected?: readonly unknown[];
  /** Whether to take the instance that Nest injected of a transient, and not build another. */
  keepsTransient?(transient: Provider): boolean;
  /** The dependencies of a factory that a test has constructed by hand. */
  readonly given?: ReadonlyMap<Dependency, unknown>;
  readonly disposer?: Callable | undefined;
}

/** Gives the `create` function that builds with these values in the plan's slots. */
export type WithSlots = (slots: readonly unknown[]) => Create;

export type Slot =
  | { readonly kind: 'constant'; readonly value: unknown }
  | { readonly kind: 'override'; readonly index: number }
  | ProviderSlot;

export interface ProviderSlot {
  readonly kind: 'provider';
  readonly provider: Provider;
  readonly place: string;
  /** Its index among the values that Nest injects into the factory, or -1 if it is not one. */
  readonly injectedAt: number;
  /** The product asks for it with `forwardRef`, and so accepts a blank instance in a cycle. */
  readonly isForward: boolean;
}

/** One call of `with(token, value)`. A plan knows only the token and the place in the list. */
export interface Override {
  readonly token: unknown;
  readonly value: unknown;
  /** It reaches the product's transients too. */
  readonly deep: boolean;
}

/** A caller's value, a slot, or the result of an earlier step. */
export interface Ref {
  readonly from: 'argument' | 'slot' | 'result';
  readonly index: number;
}

export type Step =
  | { readonly kind: 'new'; readonly target: Class; readonly inputs: readonly Ref[] }
  /** Injects the second input as a property of the first, unless it is nullish, as Nest does. */
  | { readonly kind: 'set'; readonly target: string | symbol; readonly inputs: readonly Ref[] }
  | CallStep
  | AwaitStep;

interface CallStep {
  readonly kind: 'call';
  readonly target: Callable;
  readonly inputs: readonly Ref[];
}

/** A call that may return a promise. */
export interface AwaitStep {
  readonly kind: 'await';
  readonly target: Callable;
  readonly inputs: readonly Ref[];
  /** The error for a promise in synchronous creation. Without one, creation turns async. */
  readonly refusal?: () => Error;
}
