import { Scope, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { ActivatorError, nameOf } from '../errors.js';
import { injectContext, providersExtending } from '../nest/companion.js';
import { declareInjections } from '../nest/metadata.js';
import type { Provider } from '../nest/provider.js';
import { watchFastify, watchMessages } from '../nest/request-end.js';
import type { Class } from '../values.js';
import { BaseFactory, CONTEXT } from './base-factory.js';
import type { Definition } from './definition.js';

/** The static property under which a factory's class keeps its `Definition`. */
export const DEFINITION = Symbol('definition');

interface Listing {
  readonly provider: Provider;
  readonly type: Class;
  readonly definition: Definition;
}

/**
 * Looks after the factories of one module. Nest builds no request-scoped factory at start-up and
 * gives it no lifecycle hooks, so this does for it what a singleton can do for itself.
 */
export class FactoryHost implements OnModuleInit, OnModuleDestroy {
  private readonly factories: Listing[];
  private readonly scoped: Listing[];

  constructor(private readonly ref: ModuleRef) {
    this.factories = providersExtending(ref, BaseFactory).map((provider) => {
      const type = provider.type as Class;
      return { provider, type, definition: Reflect.get(type, DEFINITION) as Definition };
    });
    this.factories.forEach(assertScopeKept);
    this.scoped = this.factories.filter(({ provider }) => provider.needsRequest);
    for (const listing of this.scoped) {
      injectContext(listing.provider, CONTEXT);
      // While Nest is still looking, a mocker may yet supply what is missing.
      if (!listing.provider.isStarting) this.check(listing);
    }
    if (this.disposesPerRequest) watchMessages(ref);
  }

  onModuleInit(): void {
    for (const listing of this.scoped) this.check(listing);
    if (this.disposesPerRequest) watchFastify(this.ref);
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all(this.factories.map(({ definition }) => definition.shutDown(this.ref)));
  }

  private check({ provider, type, definition }: Listing): void {
    definition.check(this.ref, type);
    if (!provider.isMisjudged) return;
    throw new ActivatorError(
      'MISSING_CONTEXT',
      `${nameOf(type)} has a request-scoped dependency, but this version of Nest has taken it for ` +
        `a singleton. Give it the option { scope: Scope.REQUEST }.`,
    );
  }

  private get disposesPerRequest(): boolean {
    return this.scoped.some(({ definition }) => definition.options.dispose === 'request');
  }
}

declareInjections(FactoryHost, [ModuleRef], []);

function assertScopeKept({ provider, type, definition }: Listing): void {
  const { scope, durable } = definition.options;
  const isLost = durable ? !provider.isDurable : scope === Scope.TRANSIENT && !provider.isTransient;
  if (!isLost) return;
  throw new ActivatorError(
    'INVALID_PROVIDER',
    `@Injectable() on ${nameOf(type)} cancels the "scope" and "durable" options given to ` +
      `Factory(). Remove the decorator: a factory needs none.`,
  );
}
