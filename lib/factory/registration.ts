import { REQUEST, type ContextId } from '@nestjs/core';
import type { ProductBuilder } from '../engine/builder.js';
import { logger } from '../common/errors.js';
import type { Class } from '../common/objects.js';
import { Owner } from '../lifetime/owner.js';
import type { Member } from '../lifetime/shutdown-order.js';
import { Shutdown } from '../lifetime/shutdown.js';
import { initialize } from '../marks/initialize.js';
import type { NestModule } from '../nest/internals.js';
import { moduleLookup } from '../nest/lookup.js';
import { resolveToken } from '../nest/metadata.js';
import { Provider } from '../nest/provider.js';
import type { Blueprint } from '../engine/read/blueprint.js';
import { findOwner, unobservable } from '../request/request-owner.js';
import { buildersFor, definitionOf, type Declaration } from './definition.js';
import { FactoryState, type Shared } from './factory-state.js';
import { Products } from './products.js';

const registrations = new WeakMap<NestModule, Map<Class, Registration>>();

/** One factory class in one module: what all of its instances share, however many there are. */
export class Registration implements Shared {
  /** The first call throws whatever can be known to be wrong with the factory in this module. */
  static of(factory: Class, module: NestModule): Registration {
    let known = registrations.get(module);
    if (!known) registrations.set(module, (known = new Map<Class, Registration>()));
    let registration = known.get(factory);
    if (!registration) known.set(factory, (registration = new Registration(factory, module)));
    return registration;
  }

  static allIn(module: NestModule): Registration[] {
    return [...(registrations.get(module)?.values() ?? [])];
  }

  readonly registration = this;
  readonly builder: ProductBuilder;
  readonly products: Products;
  private readonly definition: Declaration;
  private readonly dependencies: Provider[];
  private readonly requestAt: number;
  private perRequest?: Member;
  private lasting?: { owner: Owner; member: Member };

  private constructor(
    private readonly factory: Class,
    readonly module: NestModule,
  ) {
    const definition = (this.definition = definitionOf(factory));
    const { dispose, disposer, context } = definition.options;
    const injected = definition.tokens.map(resolveToken);
    const blueprints = definition.describe(factory);
    const builders = buildersFor(blueprints, moduleLookup(module), { injected, disposer });
    this.builder = definition.combine(builders, module);
    this.products = new Products(this.builder, disposer, !!dispose);
    this.dependencies = this.builder.checkWiring();
    this.requestAt = injected.indexOf(REQUEST);
    blueprints.forEach(warnOfHooks);
    if (dispose === 'shutdown') this.shutdownOwner();
    // With `context`, this is also how shutdown learns what the factory's consumers depend on.
    if (dispose === 'request' || context) this.outliveRequests();
  }

  /** Sets up one instance of the factory from what Nest injected. */
  open(injected: unknown[], context: ContextId | undefined): FactoryState {
    const { definition, module, requestAt } = this;
    const { durable, dispose } = definition.options;
    // A durable factory must not keep its first request alive for nothing.
    if (durable && !this.dependencies.some((it) => it.isRequest)) injected[requestAt] = undefined;
    const sources = { overrides: [], injected, context };
    if (!dispose) return new FactoryState(this, sources);
    const { name } = this.builder;
    const owner = (): Owner =>
      dispose === 'shutdown'
        ? this.shutdownOwner()
        : (definition.currentOwner?.(module, name) ??
          findOwner(module, context, injected[requestAt]) ??
          unobservable(name));
    return new FactoryState(this, sources, owner);
  }

  /** The owner of what lives until `app.close()`. */
  shutdownOwner(): Owner {
    if (this.lasting) return this.lasting.owner;
    const owner = new Owner('the application');
    this.lasting = { owner, member: this.join(false, () => owner.endQuietly()) };
    return owner;
  }

  /** Has what the products inject wait, at `app.close()`, for the requests that still hold some. */
  outliveRequests(): void {
    this.perRequest ??= this.join(true, () => Shutdown.of(this.module).settle());
  }

  async endInTurn(): Promise<void> {
    if (this.lasting) await Shutdown.of(this.module).endInTurn(this.lasting.member);
  }

  private join(isPerRequest: boolean, end: () => Promise<void>): Member {
    const wrapper = [...this.module.providers.values()].find((it) => it.metatype === this.factory);
    const provider = wrapper && Provider.of(wrapper);
    const member = { provider, dependencies: this.dependencies, isPerRequest, end };
    Shutdown.of(this.module).add(member);
    return member;
  }
}

const warned = new WeakSet<Class>();

/** A class that was a provider once may rely on hooks that a product does not get. */
function warnOfHooks({ type, name, overloads }: Blueprint): void {
  const prototype = type.prototype as object;
  const hook = ['onModuleInit', 'onApplicationBootstrap'].find((it) => it in prototype);
  if (!hook || initialize in prototype || overloads[0].kind === 'explicit' || warned.has(type))
    return;
  warned.add(type);
  logger.warn(
    `${name} has ${hook}(), which Nest calls on providers and never on a factory's products. ` +
      `Give it an initializer: [initialize]() { return this.${hook}(); }`,
  );
}
