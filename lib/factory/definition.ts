import { Scope } from '@nestjs/common';
import { ModuleRef, REQUEST } from '@nestjs/core';
import { ActivatorError, nameOf } from '../errors.js';
import { Owner } from '../lifetime/owner.js';
import { requestOwner } from '../lifetime/request-owner.js';
import { attachedContext } from '../nest/context.js';
import { mapLazily, resolveToken, type Injection } from '../nest/metadata.js';
import { moduleView } from '../nest/view.js';
import type { Blueprint } from '../plan/blueprint.js';
import { assertBuildable } from '../plan/build.js';
import { byToken, FILLER, injectionsOf } from '../plan/declare.js';
import { NO_OVERRIDES, Planner } from '../plan/planner.js';
import { providerSlots, type Supply } from '../plan/supply.js';
import type { Class } from '../values.js';
import type { FactoryOptions } from './factory.types.js';
import { Workshop, type Ownership } from './workshop.js';

/** What the instances of one factory share in one module, however many requests build one. */
interface Site {
  readonly planner: Planner;
  /** The product, or a transient behind it, injects REQUEST. */
  readonly usesRequest: boolean;
  readonly history?: Ownership['history'];
  readonly shutdown?: Owner;
}

/** One call of `Factory(...)`: what it asks of Nest, and what it does with the answer. */
export class Definition {
  readonly injections: Injection[];
  private readonly sites = new WeakMap<ModuleRef, Site>();

  /**
   * `describe` gives the product of `base`, or of the subclass that a module lists. `contract` is
   * the token of `provideFactory`.
   */
  constructor(
    private readonly base: Class,
    private readonly describe: (factory: Class) => Blueprint,
    readonly options: FactoryOptions,
    private readonly contract: unknown = base,
  ) {
    this.injections = injectionsOf(describe(base));
    if (options.scope === Scope.REQUEST) this.injections.push({ token: REQUEST, optional: false });
  }

  /** The tokens for Nest, which refuses a provider that injects itself. */
  tokens(): unknown[] {
    return mapLazily(this.injections, ({ token }) =>
      this.isSelf(resolveToken(token)) ? FILLER.token : token,
    );
  }

  /** Throws whatever can be known to be wrong with this factory in this module. */
  check(ref: ModuleRef, factory: Class): Site {
    let site = this.sites.get(ref);
    if (site) return site;
    const planner = new Planner(this.describe(factory), moduleView(ref));
    const plan = planner.plan(NO_OVERRIDES);
    assertBuildable(plan);
    const { dispose } = this.options;
    site = {
      planner,
      usesRequest: providerSlots(plan).some(({ provider }) => provider.isRequest),
      history: dispose && new WeakMap(),
      shutdown: dispose === 'shutdown' ? new Owner('the application') : undefined,
    };
    this.sites.set(ref, site);
    return site;
  }

  /** Sets up one instance of `factory` from what Nest injected. */
  open(factory: Class, values: unknown[]): Workshop {
    const ref = values[this.injections.indexOf(FILLER)];
    if (!(ref instanceof ModuleRef)) throw notBuiltByNest(factory);
    const { planner, history, shutdown, usesRequest } = this.check(ref, factory);
    const injected = byToken(this.injections, values);
    for (const token of injected.keys()) {
      if (this.isSelf(token)) injected.delete(token);
    }
    const { durable } = this.options;
    // A durable factory must not keep its first request alive for nothing.
    if (durable && !usesRequest) injected.delete(REQUEST);
    const context = durable ? undefined : attachedContext(injected.get(REQUEST));
    const supply: Supply = { overrides: NO_OVERRIDES, injected, context };

    const current = (): Owner =>
      shutdown ?? requestOwner(supply.context, injected.get(REQUEST), planner.blueprint.name);
    return new Workshop(planner, supply, history && { current, history });
  }

  async shutDown(ref: ModuleRef): Promise<void> {
    await this.sites.get(ref)?.shutdown?.endQuietly();
  }

  private isSelf(token: unknown): boolean {
    return (
      token === this.contract || Object.prototype.isPrototypeOf.call(this.base, token as Class)
    );
  }
}

function notBuiltByNest(factory: Class): ActivatorError {
  return new ActivatorError(
    'INVALID_PROVIDER',
    `${nameOf(factory)} did not get its dependencies from Nest. List it in "providers" and ` +
      `inject it, rather than calling "new". Give it no constructor of its own: for more ` +
      `dependencies, use @Inject() properties.`,
  );
}
