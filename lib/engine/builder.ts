import { isThenable, rejecting, type Create } from '../common/objects.js';
import { Tag } from '../common/tag.js';
import { isDisposable } from '../lifetime/disposal.js';
import type { Lookup } from '../nest/lookup.js';
import type { Provider } from '../nest/provider.js';
import { placedLike } from './plan/by-type.js';
import type { Override, Plan, PlanOptions } from './plan/plan.js';
import { Planner } from './plan/planner.js';
import { thenableProduct } from './plan/problems.js';
import type { ProductBuilder } from './product-builder.js';
import type { Blueprint } from './read/blueprint.js';
import { toFunction } from './run/run.js';
import { canFill, providerSlots, type Sources } from './run/slots.js';
import { wait } from './run/wait.js';

/** A `create` function. Where values go by type, `takes` says whether it suits a later call's. */
interface Planned {
  readonly create: Create;
  readonly takes?: (values: readonly unknown[]) => boolean;
}

/** For each context, the functions whose request-scoped providers are built. */
const inContext = new Tag<Map<Builder, Planned>>('functions');

/** Builds one class in one module. Its callers only say where the dependencies come from. */
export class Builder implements ProductBuilder {
  readonly isExplicit: boolean;
  private readonly planner: Planner;
  /** The last async `create` that needed singletons only, and so serves every caller. */
  private shared?: Planned;

  constructor(
    readonly blueprint: Blueprint,
    lookup: Lookup,
    options: PlanOptions = {},
  ) {
    this.isExplicit = blueprint.overloads[0].kind === 'explicit';
    this.planner = new Planner(blueprint, lookup, options);
  }

  get name(): string {
    return this.blueprint.name;
  }

  checkWiring(): Provider[] {
    return providerSlots(this.planner.plan([])).map((slot) => slot.provider);
  }

  uses(override: Override): boolean {
    return this.planner
      .plan([])
      .tokens.some(({ token, isOwn }) => token === override.token && (isOwn || override.deep));
  }

  /** A function's `length` leaves out its default and rest parameters, so only marks are counted. */
  essentialArguments(args: unknown[]): unknown[] {
    const { overloads, byType, hasInitializer } = this.blueprint;
    // A method that is picked by name may be async, and then shows a field initializer too late.
    if (byType || hasInitializer || overloads[0].kind !== 'constructor') return args;
    return args.slice(0, this.planner.generalPlan([]).arity);
  }

  /** An explicit factory has no class to test for. A thenable with a dispose method is no mere promise. */
  isProduct(thenable: object): boolean {
    return this.isExplicit ? isDisposable(thenable) : thenable instanceof this.blueprint.type;
  }

  check(overrides: readonly Override[], awaited = false): Plan {
    const plan = this.planner.generalPlan(overrides);
    if (awaited || plan.isAsync) this.assertAwaitable();
    else if (plan.refusal) throw plan.refusal();
    return plan;
  }

  isReady(sources: Sources): boolean {
    return canFill(this.planner.generalPlan(sources.overrides), sources);
  }

  async wait(sources: Sources): Promise<void> {
    await wait(this.planner.generalPlan(sources.overrides), sources.context);
  }

  createFunction(sources: Sources): Create {
    const plan = this.planner.generalPlan(sources.overrides);
    const create = toFunction(plan, sources, plan.isAsync);
    if (this.isExplicit) {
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

  create(sources: Sources, args: unknown[]): Promise<unknown> {
    const { overrides, context } = sources;
    const known =
      overrides.length > 0
        ? undefined
        : (this.shared ?? (context && inContext.get(context)?.get(this)));
    if (!known || known.takes?.(args) === false) return this.planAndCreate(sources, args);
    return known.create(...args) as Promise<unknown>;
  }

  private async planAndCreate(sources: Sources, args: unknown[]): Promise<unknown> {
    const { overrides, injected, context } = sources;
    const plan = this.planner.plan(overrides, args);
    this.assertAwaitable();
    const mustWait = !injected && (!!plan.scoped?.length || !canFill(plan, { overrides }));
    const blanks = mustWait ? await wait(plan, context) : [];
    if (blanks.length > 0) sources = { ...sources, takesBlank: (it) => blanks.includes(it) };
    const run = toFunction(plan, sources, true);
    const create: Create = this.isExplicit
      ? async (...values) => ((await run()) as Create)(...values)
      : run;

    if (!injected && overrides.length === 0 && blanks.length === 0) {
      if (!mustWait) this.shared = this.planned(create, args);
      // One that has taken REQUEST is not kept: on Fastify that changes after the middleware.
      else if (context && !plan.scoped?.some((it) => it.provider.isRequest)) {
        const functions = inContext.get(context) ?? inContext.set(context, new Map());
        functions.set(this, this.planned(create, args));
      }
    }
    return await create(...args);
  }

  private assertAwaitable(): void {
    if (isThenable(this.blueprint.type.prototype)) throw thenableProduct(this.name);
  }

  private planned(create: Create, values: readonly unknown[]): Planned {
    return { create, takes: this.blueprint.byType ? placedLike(values) : undefined };
  }
}
