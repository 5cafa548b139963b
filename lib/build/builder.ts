import { placedLike } from '../bind/by-type.js';
import type { Override, Plan } from '../bind/plan.js';
import { Planner, type PlanOptions } from '../bind/planner.js';
import { rejecting, type Create } from '../common/objects.js';
import type { Lookup } from '../nest/lookup.js';
import type { Blueprint } from '../read/blueprint.js';
import { toFunction } from './run.js';
import { canFill, type Sources } from './slots.js';
import { wait } from './wait.js';

/** A `create` function, and a test for the values that it was planned for. */
interface Planned {
  readonly create: Create;
  readonly takes?: (values: readonly unknown[]) => boolean;
}

/** Builds one class in one module. Its callers only say where the dependencies come from. */
export class Builder {
  readonly planner: Planner;
  /** The last async `create` that needed singletons only, and so serves every caller. */
  private shared?: Planned;

  constructor(
    readonly blueprint: Blueprint,
    lookup: Lookup,
    options: PlanOptions = {},
  ) {
    this.planner = new Planner(blueprint, lookup, options);
  }

  /** Throws whatever can be known to be wrong before any values are given. */
  check(overrides: readonly Override[]): Plan {
    const plan = this.planner.outline(overrides);
    for (const step of plan.isAsync ? [] : plan.steps) {
      if (step.kind === 'await' && step.isCertain && step.refusal) throw step.refusal();
    }
    return plan;
  }

  isReady(sources: Sources): boolean {
    return canFill(this.planner.outline(sources.overrides), sources);
  }

  wait(sources: Sources): Promise<void> {
    return wait(this.planner.outline(sources.overrides), sources.context);
  }

  /** A factory's `create`, which never waits for a dependency. */
  createFunction(sources: Sources): Create {
    const plan = this.planner.outline(sources.overrides);
    const create = toFunction(plan, sources, plan.isAsync);
    if (this.blueprint.overloads[0].kind === 'explicit') {
      // The plan yields the user's function. With transients, each product needs one of its own.
      if (plan.steps.length === 1) return create() as Create;
      return (...args) => (create() as Create)(...args);
    }
    if (!this.blueprint.byType) return create;
    let last = plan.arity === 0 ? this.planned(create, []) : undefined;
    const byType: Create = (...values) => {
      if (!last?.takes?.(values)) {
        const placed = this.planner.plan(sources.overrides, values);
        last = this.planned(toFunction(placed, sources, placed.isAsync), values);
      }
      return last.create(...values);
    };
    return plan.isAsync ? rejecting(byType) : byType;
  }

  /** Builds one product, once its dependencies are there. */
  create(sources: Sources, args: unknown[]): Promise<unknown> {
    const shared = sources.overrides.length === 0 ? this.shared : undefined;
    if (!shared || shared.takes?.(args) === false) return this.planAndCreate(sources, args);
    return shared.create(...args) as Promise<unknown>;
  }

  private async planAndCreate(sources: Sources, args: unknown[]): Promise<unknown> {
    const { overrides, injected, context } = sources;
    const plan = this.planner.plan(overrides, args);
    const mustWait = !injected && !canFill(plan, { overrides });
    if (mustWait) await wait(plan, context);
    const create = toFunction(plan, sources, true);
    if (!mustWait && !injected && overrides.length === 0) this.shared = this.planned(create, args);
    return create(...args);
  }

  private planned(create: Create, values: readonly unknown[]): Planned {
    return { create, takes: this.blueprint.byType ? placedLike(values) : undefined };
  }
}
