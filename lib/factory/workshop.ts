import { ActivatorError, kindOf } from '../errors.js';
import type { Owner } from '../lifetime/owner.js';
import { assertBuildable, build } from '../plan/build.js';
import { placedLike } from '../plan/choose.js';
import type { Create, Plan } from '../plan/plan.js';
import { withOverride, type Planner } from '../plan/planner.js';
import { fill, findUnready, type Supply } from '../plan/supply.js';
import { isObject, isThenable, rejecting } from '../values.js';

/** Who owns a factory's products. */
export interface Ownership {
  /** Asked at each creation, since a request may not be observable before that. */
  current(): Owner;
  /** The owner of each product so far, for `release`. */
  readonly history: WeakMap<object, Owner>;
}

/** The working parts of a factory, kept out of the object that users see and extend. */
export class Workshop {
  private readonly plan: Plan;
  private linked?: Create;

  constructor(
    private readonly planner: Planner,
    readonly supply: Supply,
    readonly ownership?: Ownership,
  ) {
    this.plan = planner.outline(supply.overrides);
    assertBuildable(this.plan);
    // The user's `useFactory` runs when Nest would run it, so that a mistake shows at start-up.
    if (this.isExplicit && this.isReady) this.link();
  }

  get isReady(): boolean {
    return this.linked !== undefined || !findUnready(this.plan, this.supply);
  }

  /** The finished `create`. Code is generated only now, so an unused factory costs little. */
  link(): Create {
    return (this.linked ??= this.own(this.linkUnowned()));
  }

  /** A `create` for when a dependency is unfinished. It may be finished by the time of the call. */
  linkLater(): Create {
    const create: Create = (...args) => this.link()(...args);
    return this.plan.isAsync ? rejecting(create) : create;
  }

  with(token: unknown, value: unknown): Workshop {
    const overrides = withOverride(this.supply.overrides, token, value);
    return new Workshop(this.planner, { ...this.supply, overrides }, this.ownership);
  }

  async release(product: unknown): Promise<void> {
    const owner = this.ownership?.history.get(product as object);
    if (owner) return owner.release(product);
    throw new ActivatorError(
      'NOT_OWNED',
      this.ownership
        ? `release() got ${kindOf(product)} that this factory of ${this.plan.name} did not ` +
            `create. Pass the product itself, awaited, to the factory that created it.`
        : `The factory of ${this.plan.name} does not own its products. Dispose them yourself, ` +
            `or give it the option { dispose: 'request' } or { dispose: 'shutdown' }.`,
    );
  }

  private get isExplicit(): boolean {
    return this.planner.blueprint.recipes[0].kind === 'explicit';
  }

  private linkUnowned(): Create {
    const { planner, supply, plan } = this;
    const linkPlan = (it: Plan): Create => build(it, fill(it, supply), it.isAsync);
    const create = linkPlan(plan);

    if (this.isExplicit) {
      // The plan yields the user's function. With transients, each product needs one of its own.
      if (plan.steps.length === 1) return create() as Create;
      return (...args) => (create() as Create)(...args);
    }
    if (!planner.blueprint.byType) return create;
    let last = plan.arity === 0 ? { create, takes: placedLike([]) } : undefined;
    const byType: Create = (...values) => {
      if (!last?.takes(values)) {
        const placed = planner.plan(supply.overrides, values);
        last = { create: linkPlan(placed), takes: placedLike(values) };
      }
      return last.create(...values);
    };
    return plan.isAsync ? rejecting(byType) : byType;
  }

  private own(create: Create): Create {
    const { ownership, plan } = this;
    if (!ownership) return create;
    const owned: Create = (...args) => {
      const owner = ownership.current();
      const note = (product: unknown): unknown => {
        if (isObject(product)) ownership.history.set(product, owner);
        return product;
      };
      const result = owner.adopt(plan.name, () => create(...args));
      return isThenable(result) ? result.then(note) : note(result);
    };
    return plan.isAsync ? rejecting(owned) : owned;
  }
}
