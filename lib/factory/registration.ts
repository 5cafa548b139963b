import { REQUEST } from '@nestjs/core';
import { Builder } from '../build/builder.js';
import { providerSlots, type Sources } from '../build/slots.js';
import type { Class } from '../common/objects.js';
import { Owner } from '../lifetime/owner.js';
import type { NestModule } from '../nest/internals.js';
import { moduleLookup } from '../nest/lookup.js';
import { resolveToken } from '../nest/metadata.js';
import { attachedContext } from '../request/context.js';
import { requestOwner } from '../request/request-owner.js';
import { definitionOf, type Definition } from './definition.js';
import { FactoryState } from './factory-state.js';

const registrations = new WeakMap<NestModule, Map<Definition, Registration>>();

/** One factory class in one module: what all of its instances share, however many there are. */
export class Registration {
  /** The first call throws whatever can be known to be wrong with the factory in this module. */
  static of(factory: Class, module: NestModule): Registration {
    let known = registrations.get(module);
    if (!known) registrations.set(module, (known = new Map<Definition, Registration>()));
    const definition = definitionOf(factory);
    let registration = known.get(definition);
    if (!registration) known.set(definition, (registration = new Registration(factory, module)));
    return registration;
  }

  static allIn(module: NestModule): Registration[] {
    return [...(registrations.get(module)?.values() ?? [])];
  }

  readonly shutdownOwner?: Owner;
  private readonly definition: Definition;
  private readonly builder: Builder;
  private readonly history = new WeakMap<object, Owner>();
  private readonly requestAt: number;
  /** The product, or a transient behind it, injects REQUEST. */
  private readonly usesRequest: boolean;

  private constructor(factory: Class, module: NestModule) {
    const definition = (this.definition = definitionOf(factory));
    const injected = definition.tokens.map(resolveToken);
    this.builder = new Builder(definition.describe(factory), moduleLookup(module), { injected });
    const plan = this.builder.planner.plan([]);
    this.requestAt = injected.indexOf(REQUEST);
    this.usesRequest = providerSlots(plan).some(({ provider }) => provider.isRequest);
    if (definition.options.dispose === 'shutdown')
      this.shutdownOwner = new Owner('the application');
  }

  /** Sets up one instance of the factory from what Nest injected. */
  open(injected: unknown[]): FactoryState {
    const { builder, history, requestAt } = this;
    const { durable, dispose } = this.definition.options;
    // A durable factory must not keep its first request alive for nothing.
    if (durable && !this.usesRequest) injected[requestAt] = undefined;
    const request = injected[requestAt];
    const context = durable ? undefined : attachedContext(request);
    const sources: Sources = { overrides: [], injected, context };
    const current = (): Owner =>
      this.shutdownOwner ?? requestOwner(sources.context, request, builder.blueprint.name);
    return new FactoryState(builder, sources, dispose && { current, history });
  }
}
