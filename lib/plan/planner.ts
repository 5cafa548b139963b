import { resolveToken } from '../nest/metadata.js';
import type { Provider } from '../nest/provider.js';
import type { View } from '../nest/view.js';
import { assertToken } from '../options.js';
import { Binder, type Sources } from './bind.js';
import { dependenciesOf, type Blueprint, type Dependency, type Recipe } from './blueprint.js';
import { choose, placeByType, type Placement } from './choose.js';
import type { Plan } from './plan.js';
import { unusedOverride } from './problems.js';

/** What `with` has replaced: values by token. */
export type Overrides = ReadonlyMap<unknown, unknown>;

export const NO_OVERRIDES: Overrides = new Map();

export function withOverride(overrides: Overrides, token: unknown, value: unknown): Overrides {
  assertToken(token, 'with()');
  return new Map(overrides).set(token, value);
}

/**
 * The plans of one class in one module. A plan depends on which tokens are replaced and on where
 * values go, never on the values, so each is made once and serves every request.
 */
export class Planner {
  private readonly plans = new Map<string, Plan>();
  private readonly found = new Map<Dependency, Provider | undefined>();
  private tokens?: unknown[];

  constructor(
    readonly blueprint: Blueprint,
    readonly view: View,
    private readonly adopts?: Sources['adopts'],
  ) {}

  /** The plan for a call with these values. */
  plan(overrides: Overrides, values: readonly unknown[] = []): Plan {
    if (!this.blueprint.byType || values.length === 0) return this.planFor(overrides, [], values);
    const canFill = (dependency: Dependency): boolean => this.canFill(dependency, overrides);
    const placements = this.blueprint.recipes.map((it) => placeByType(it, values, canFill));
    return this.planFor(overrides, placements, values);
  }

  /** The plan to check before any values are known: they will fill what no provider could. */
  outline(overrides: Overrides): Plan {
    if (!this.blueprint.byType) return this.plan(overrides);
    const placements = this.blueprint.recipes.map(({ parameters }) =>
      (parameters as Dependency[]).flatMap(({ flaw }, at) => (flaw === 'built-in' ? at : [])),
    );
    return this.planFor(overrides, placements, []);
  }

  private planFor(overrides: Overrides, placements: Placement[], values: readonly unknown[]): Plan {
    let key = placements.length > 0 ? placements.join(';') : '';
    for (const token of overrides.keys()) key += `/${this.numberOf(token)}`;
    let plan = this.plans.get(key);
    if (plan) return plan;
    try {
      plan = this.bind(overrides, placements, values);
    } catch (error) {
      // A module that is loaded later may bring what was missing.
      this.found.clear();
      throw error;
    }
    this.plans.set(key, plan);
    return plan;
  }

  private bind(overrides: Overrides, placements: Placement[], values: readonly unknown[]): Plan {
    const { blueprint, view, adopts } = this;
    const chosen = choose(
      blueprint,
      blueprint.recipes.map((recipe, index) => ({ recipe, placement: placements[index] ?? [] })),
      { view, values, canFill: (dependency) => this.canFill(dependency, overrides) },
    );
    for (const token of overrides.keys()) {
      if (!this.tokensOf(chosen.recipe).includes(token))
        throw unusedOverride(token, blueprint.name);
    }
    const find = (dependency: Dependency): Provider | undefined => this.find(dependency);
    return new Binder(blueprint, { view, overrides, find, adopts }).bind(chosen);
  }

  private numberOf(token: unknown): number {
    this.tokens ??= this.blueprint.recipes.flatMap((recipe) => this.tokensOf(recipe));
    return this.tokens.indexOf(token);
  }

  private tokensOf(recipe: Recipe): unknown[] {
    return dependenciesOf(this.blueprint, recipe).map(({ token }) => resolveToken(token));
  }

  private canFill(dependency: Dependency, overrides: Overrides): boolean {
    return overrides.has(resolveToken(dependency.token)) || this.find(dependency) !== undefined;
  }

  private find(dependency: Dependency): Provider | undefined {
    if (!dependency.flaw && !this.found.has(dependency)) {
      this.found.set(dependency, this.view.find(resolveToken(dependency.token), dependency.place));
    }
    return this.found.get(dependency);
  }
}
