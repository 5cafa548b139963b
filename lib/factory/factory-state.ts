import type { ContextId } from '@nestjs/core';
import { ActivatorError, kindOf } from '../common/errors.js';
import { isAsyncFunction, isObject, rejecting, type Create } from '../common/objects.js';
import { withOverride, type OverrideOptions } from '../engine/plan/overrides.js';
import type { Sources } from '../engine/run/slots.js';
import { activities } from '../request/activity.js';
import { CurrentRequest } from '../request/current.js';
import type { FactoryRegistration } from './registration.js';

/** One instance of a factory: its working parts, kept out of the object that users see and extend. */
export class FactoryState {
  isAsync: boolean;
  private create?: Create;

  /** `settings` are the values of the definition's `settings`. A unit test may give none. */
  constructor(
    readonly registration: FactoryRegistration,
    public sources: Sources,
    readonly settings?: unknown[],
  ) {
    const { builder } = registration;
    this.isAsync = builder.check(sources.overrides).isAsync;
    // The user's `useFactory` runs when Nest would run it, so that a mistake shows at start-up.
    if (builder.isExplicit && this.isReady) this.createFunction();
  }

  get isReady(): boolean {
    return this.create !== undefined || this.registration.builder.isReady(this.sources);
  }

  /** For a request-scoped instance that could not be told its context while it was constructed. */
  learnContext(context: ContextId): void {
    if (!this.sources.context) this.sources = { ...this.sources, context };
  }

  createFunction(): Create {
    if (this.create) return this.create;
    const { builder } = this.registration;
    const create = builder.createFunction(this.sources);
    if (builder.isExplicit) this.isAsync = isAsyncFunction(create);
    this.create = this.owning(this.inContext(create));
    return this.create;
  }

  /** A `create` for when a dependency is unfinished. It may be finished by the time of the call. */
  deferredFunction(): Create {
    const create: Create = (...args) => this.createFunction()(...args);
    return this.isAsync ? rejecting(create) : create;
  }

  /** With `mayBeUnused`, a token that no product injects is no mistake, and changes nothing. */
  with(
    token: unknown,
    value: unknown,
    options?: OverrideOptions,
    mayBeUnused = false,
  ): FactoryState {
    const overrides = withOverride(this.sources.overrides, token, value, options);
    if (mayBeUnused && !this.registration.builder.uses(overrides[overrides.length - 1]))
      return this;
    return new FactoryState(this.registration, { ...this.sources, overrides });
  }

  async release(product: unknown): Promise<void> {
    const { registration } = this;
    const owner = isObject(product)
      ? registration.ownerOf(product)
      : registration.ownerOfPrimitive(product, this.sources);
    if (owner) return owner.release(product, registration);
    throw new ActivatorError(
      'NOT_OWNED',
      registration.ownsProducts
        ? `release() got ${kindOf(product)} that this factory of ${registration.name} did not ` +
            `create. Pass the product itself, awaited, to the factory that created it.`
        : `The factory of ${registration.name} does not own its products. Dispose them yourself, ` +
            `or give it the option { dispose: 'request' } or { dispose: 'shutdown' }.`,
    );
  }

  /** A product has the providers of one request or scope, so its initializer must see that one too. */
  private inContext(create: Create): Create {
    const { context } = this.sources;
    const { module } = this.registration.location;
    const activity = context && activities.get(context);
    if (!activity || !module) return create;
    const current = CurrentRequest.of(module);
    return (...args) => current.runFor(activity, context, () => create(...args));
  }

  private owning(create: Create): Create {
    const { registration } = this;
    if (!registration.ownsProducts && !registration.options.disposer) return create;
    const owned: Create = (...args) =>
      registration.create(registration.nextOwner(this.sources), () => create(...args));
    return this.isAsync ? rejecting(owned) : owned;
  }
}
