import { assertToken } from '../common/options.js';
import type { Lookup } from '../nest/lookup.js';
import { resolveToken } from '../nest/metadata.js';
import type { Provider } from '../nest/provider.js';
import { dependenciesOf, type Blueprint, type Dependency } from '../read/blueprint.js';
import { placeByType, type Placement } from './by-type.js';
import { choose } from './choose.js';
import type { Override, Plan } from './plan.js';
import { unusedOverride } from './problems.js';
import { Unroller } from './unroll.js';

type Overrides = readonly Override[];

export interface PlanOptions {
  /** The tokens that Nest injects into the provider that builds the product, in order. */
  readonly injected?: readonly unknown[];
  /** Whether to take the instance that Nest injected of a transient, and not build another. */
  keepsTransient?(transient: Provider): boolean;
}

/** The plans for one list of overridden tokens. */
interface Variant {
  readonly tokens: readonly unknown[];
  /** By where values go. The key is empty unless they go by type. */
  readonly plans: Map<string, Plan>;
}

export function withOverride(overrides: Overrides, token: unknown, value: unknown): Overrides {
  assertToken(token, 'with()');
  return [...overrides.filter((it) => it.token !== token), { token, value }];
}

/**
 * Makes the plans of one class in one module. A plan depends on which tokens are replaced and on
 * where values go, never on the values, so each is made once and serves every request.
 */
export class Planner {
  private readonly variants: Variant[] = [];
  private readonly found = new Map<Dependency, Provider | undefined>();

  constructor(
    readonly blueprint: Blueprint,
    readonly lookup: Lookup,
    readonly options: PlanOptions,
  ) {}

  /** The plan for a call with these values. */
  plan(overrides: Overrides, values: readonly unknown[] = []): Plan {
    if (!this.blueprint.byType || values.length === 0) return this.planFor(overrides, [], values);
    const canFill = (dependency: Dependency): boolean => this.canFill(dependency, overrides);
    const placements = this.blueprint.overloads.map((it) => placeByType(it, values, canFill));
    return this.planFor(overrides, placements, values);
  }

  /** The plan to check before any values are known: they will fill what no provider could. */
  outline(overrides: Overrides): Plan {
    if (!this.blueprint.byType) return this.plan(overrides);
    const placements = this.blueprint.overloads.map(({ parameters }) =>
      (parameters as Dependency[]).flatMap(({ flaw }, at) => (flaw === 'built-in' ? at : [])),
    );
    return this.planFor(overrides, placements, []);
  }

  find(dependency: Dependency): Provider | undefined {
    const { flaw, token, place } = dependency;
    if (!flaw && !this.found.has(dependency)) {
      this.found.set(dependency, this.lookup.find(resolveToken(token), place));
    }
    return this.found.get(dependency);
  }

  private planFor(overrides: Overrides, placements: Placement[], values: readonly unknown[]): Plan {
    const key = placements.length > 0 ? placements.join(';') : '';
    const variant = this.variants.find(
      ({ tokens }) =>
        tokens.length === overrides.length && overrides.every((it, at) => it.token === tokens[at]),
    );
    let plan = variant?.plans.get(key);
    if (plan) return plan;
    try {
      plan = this.bind(overrides, placements, values);
    } catch (error) {
      // A module that is loaded later may bring what was missing.
      this.found.clear();
      throw error;
    }
    if (variant) variant.plans.set(key, plan);
    else
      this.variants.push({
        tokens: overrides.map((it) => it.token),
        plans: new Map([[key, plan]]),
      });
    return plan;
  }

  private bind(overrides: Overrides, placements: Placement[], values: readonly unknown[]): Plan {
    const { blueprint, lookup } = this;
    const chosen = choose(
      blueprint,
      blueprint.overloads.map((overload, at) => ({ overload, placement: placements[at] ?? [] })),
      { lookup, values, canFill: (dependency) => this.canFill(dependency, overrides) },
    );
    const tokens = dependenciesOf(blueprint, chosen.overload).map((it) => resolveToken(it.token));
    const unused = overrides.find(({ token }) => !tokens.includes(token));
    if (unused) throw unusedOverride(unused.token, blueprint.name);
    return new Unroller(this, overrides).unroll(chosen);
  }

  private canFill(dependency: Dependency, overrides: Overrides): boolean {
    const token = resolveToken(dependency.token);
    return overrides.some((it) => it.token === token) || this.find(dependency) !== undefined;
  }
}
