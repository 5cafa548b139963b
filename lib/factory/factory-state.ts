import type { Plan } from '../bind/plan.js';
import { withOverride } from '../bind/planner.js';
import type { Builder } from '../build/builder.js';
import type { Sources } from '../build/slots.js';
import { ActivatorError, kindOf } from '../common/errors.js';
import { isObject, isThenable, rejecting, type Create } from '../common/objects.js';
import type { Owner } from '../lifetime/owner.js';

/** Who owns a factory's products. */
export interface Ownership {
  /** Asked at each creation, since a request may not be observable before that. */
  current(): Owner;
  /** The owner of each product so far, for `release`. */
  readonly history: WeakMap<object, Owner>;
}

/** The working parts of one factory instance, kept out of the object that users see and extend. */
export class FactoryState {
  private readonly plan: Plan;
  private finished?: Create;

  constructor(
    private readonly builder: Builder,
    readonly sources: Sources,
    readonly ownership?: Ownership,
  ) {
    this.plan = builder.check(sources.overrides);
    // The user's `useFactory` runs when Nest would run it, so that a mistake shows at start-up.
    if (builder.blueprint.overloads[0].kind === 'explicit' && this.isReady) this.createFunction();
  }

  get isReady(): boolean {
    return this.finished !== undefined || this.builder.isReady(this.sources);
  }

  createFunction(): Create {
    return (this.finished ??= this.own(this.builder.createFunction(this.sources)));
  }

  /** A `create` for when a dependency is unfinished. It may be finished by the time of the call. */
  deferredFunction(): Create {
    const create: Create = (...args) => this.createFunction()(...args);
    return this.plan.isAsync ? rejecting(create) : create;
  }

  with(token: unknown, value: unknown): FactoryState {
    const overrides = withOverride(this.sources.overrides, token, value);
    return new FactoryState(this.builder, { ...this.sources, overrides }, this.ownership);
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
