import type { Lookup } from '../../nest/lookup.js';
import { resolveToken } from '../../nest/metadata.js';
import type { Provider } from '../../nest/provider.js';
import { dependenciesIn, type Blueprint, type Dependency } from '../read/blueprint.js';
import { placeByType, type Placement } from './by-type.js';
import { choose } from './choose.js';
import type { Override, Plan, PlanOptions } from './plan.js';
import { unusedOverride } from './problems.js';
import { Unroller } from './unroller.js';

type Overrides = readonly Override[];

/** The plans for one list of overridden tokens. */
interface PlanSet {
  /** Without their values, which must not be kept alive. */
  readonly overrides: Overrides;
  generalPlan?: Plan;
  /** By where values go. The key is empty unless they go by type. */
  readonly plans: Map<string, Plan>;
}

/**
 * Makes the plans of one class in one module. A plan depends on which tokens are replaced and on
 * where values go, never on the values, so each is made once and serves every request.
 */
export class Planner {
  private readonly planSets: PlanSet[] = [];
  private readonly found = new Map<Dependency, Provider | undefined>();

  constructor(
    private readonly blueprint: Blueprint,
    private readonly lookup: Lookup,
    private readonly options: PlanOptions,
  ) {}

  /** The plan for a call with these values. */
  plan(overrides: Overrides, values: readonly unknown[] = []): Plan {
    if (!this.blueprint.byType || values.length === 0) return this.planFor(overrides, [], values);
    const canFill = (dependency: Dependency): boolean => this.canFill(dependency, overrides);
    const placements = this.blueprint.overloads.map((it) => placeByType(it, values, canFill));
    return this.planFor(overrides, placements, values);
  }

  /** The plan to check before any values are known. It assumes that they fill what no provider can. */
  generalPlan(overrides: Overrides): Plan {
    const planSet = this.planSetFor(overrides);
    planSet.generalPlan ??= this.blueprint.byType
      ? this.generalPlanByType(overrides)
      : this.plan(overrides);
    return planSet.generalPlan;
  }

  private generalPlanByType(overrides: Overrides): Plan {
    const planWith = (isValue: (dependency: Dependency) => boolean): Plan => {
      const placements = this.blueprint.overloads.map(({ parameters }) =>
        (parameters as Dependency[]).flatMap((it, at) => (isValue(it) ? at : [])),
      );
      return this.planFor(overrides, placements, []);
    };
    try {
      return planWith(({ problem }) => problem === 'built-in');
    } catch {
      // An object of a class that nobody provides, such as a Date, may come as a value too.
      return planWith((it) =>
        it.problem ? it.problem === 'built-in' : !it.explicit && !this.canFill(it, overrides),
      );
    }
  }

  private find(dependency: Dependency): Provider | undefined {
    const { problem, token, place } = dependency;
    if (!problem && !this.found.has(dependency)) {
      this.found.set(dependency, this.lookup.find(resolveToken(token), place));
    }
    return this.found.get(dependency);
  }

  private planSetFor(overrides: Overrides): PlanSet {
    for (const planSet of this.planSets) if (isAlike(planSet.overrides, overrides)) return planSet;
    const blank = overrides.map((it) => ({ ...it, value: undefined }));
    return { overrides: blank, plans: new Map() };
  }

  private planFor(overrides: Overrides, placements: Placement[], values: readonly unknown[]): Plan {
    const key = placements.length > 0 ? placements.join(';') : '';
    const planSet = this.planSetFor(overrides);
    let plan = planSet.plans.get(key);
    if (plan) return plan;
    try {
      plan = this.bindOrDefer(overrides, placements, values);
    } catch (error) {
      // A module that is loaded later may bring what was missing.
      this.found.clear();
      throw error;
    }
    if (planSet.plans.size === 0) this.planSets.push(planSet);
    planSet.plans.set(key, plan);
    return plan;
  }

  /**
   * A value that fits no parameter may be meant for `[initialize] = (url) => {}`, which shows only on
   * the product. So this tries a plan that places no values, and checks for that field afterwards.
   */
  private bindOrDefer(
    overrides: Overrides,
    placements: Placement[],
    values: readonly unknown[],
  ): Plan {
    try {
      return this.bind(overrides, placements, values);
    } catch (error) {
      const unused = placements[0]?.indexOf(-1) ?? -1;
      if (unused < 0) throw error;
      try {
        return this.bind(overrides, [], [], unused);
      } catch {
        throw error;
      }
    }
  }

  private bind(
    overrides: Overrides,
    placements: Placement[],
    values: readonly unknown[],
    unusedValue?: number,
  ): Plan {
    const { blueprint, lookup } = this;
    const chosen = choose(
      blueprint,
      blueprint.overloads.map((overload, at) => ({ overload, placement: placements[at] ?? [] })),
      { lookup, values, canFill: (dependency) => this.canFill(dependency, overrides) },
    );
    const plan = new Unroller(blueprint, lookup, this.options, overrides, (it) =>
      this.find(it),
    ).unroll(chosen, unusedValue);
    const tokens = dependenciesIn(blueprint, chosen.overload).map((it) => resolveToken(it.token));
    const reached = plan.slots.map((slot) => slot.kind === 'override' && slot.index);
    const unused = overrides.find(
      ({ token }, at) => !tokens.includes(token) && !reached.includes(at),
    );
    if (unused) throw unusedOverride(unused.token, blueprint.name);
    return plan;
  }

  private canFill(dependency: Dependency, overrides: Overrides): boolean {
    if (this.options.given?.has(dependency)) return true;
    const token = resolveToken(dependency.token);
    return overrides.some((it) => it.token === token) || this.find(dependency) !== undefined;
  }
}

function isAlike(one: Overrides, other: Overrides): boolean {
  if (one.length !== other.length) return false;
  for (let at = 0; at < one.length; at++) {
    if (one[at].token !== other[at].token || one[at].deep !== other[at].deep) return false;
  }
  return true;
}
