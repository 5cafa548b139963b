import { withOverride, type OverrideOptions } from '../engine/plan/overrides.js';
import type { ProductBuilder } from '../engine/builder.js';
import type { Sources } from '../engine/run/slots.js';
import { ActivatorError, kindOf } from '../common/errors.js';
import { isAsyncFunction, rejecting, type Create } from '../common/objects.js';
import type { Owner } from '../lifetime/owner.js';
import type { Products } from './products.js';
import type { Registration } from './registration.js';

/** What all the instances of a factory have in common. */
export interface Shared {
  readonly builder: ProductBuilder;
  readonly products: Products;
  /** Absent unless Nest has built the factory. */
  readonly registration?: Registration;
}

/** The working parts of one factory instance, kept out of the object that users see and extend. */
export class FactoryState {
  isAsync: boolean;
  private finished?: Create;

  /** `owner` is asked at each creation, since a request may not be observable before that. */
  constructor(
    readonly shared: Shared,
    readonly sources: Sources,
    readonly owner?: () => Owner,
  ) {
    this.isAsync = shared.builder.check(sources.overrides).isAsync;
    // The user's `useFactory` runs when Nest would run it, so that a mistake shows at start-up.
    if (shared.builder.isExplicit && this.isReady) this.createFunction();
  }

  get isReady(): boolean {
    return this.finished !== undefined || this.shared.builder.isReady(this.sources);
  }

  createFunction(): Create {
    if (this.finished) return this.finished;
    const { builder } = this.shared;
    const create = builder.createFunction(this.sources);
    if (builder.isExplicit) this.isAsync = isAsyncFunction(create);
    return (this.finished = this.own(create));
  }

  /** A `create` for when a dependency is unfinished. It may be finished by the time of the call. */
  deferredFunction(): Create {
    const create: Create = (...args) => this.createFunction()(...args);
    return this.isAsync ? rejecting(create) : create;
  }

  with(token: unknown, value: unknown, options?: OverrideOptions): FactoryState {
    const { injected, context } = this.sources;
    const overrides = withOverride(this.sources.overrides, token, value, options);
    return new FactoryState(this.shared, { overrides, injected, context }, this.owner);
  }

  async release(product: unknown): Promise<void> {
    const { products } = this.shared;
    const owner = products.ownerOf(product);
    if (owner) return owner.release(product);
    throw new ActivatorError(
      'NOT_OWNED',
      this.owner
        ? `release() got ${kindOf(product)} that this factory of ${products.name} did not ` +
            `create. Pass the product itself, awaited, to the factory that created it.`
        : `The factory of ${products.name} does not own its products. Dispose them yourself, ` +
            `or give it the option { dispose: 'request' } or { dispose: 'shutdown' }.`,
    );
  }

  private own(create: Create): Create {
    const { products } = this.shared;
    if (!this.owner && !products.disposer) return create;
    const owned: Create = (...args) => products.create(this.owner?.(), () => create(...args));
    return this.isAsync ? rejecting(owned) : owned;
  }
}
