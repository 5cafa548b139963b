import { Scope, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { ActivatorError, nameOf } from '../common/errors.js';
import type { Class } from '../common/objects.js';
import { needsRequest } from '../nest/graph.js';
import { isStarting } from '../nest/instances.js';
import type { NestModule } from '../nest/internals.js';
import { moduleOf } from '../nest/modules.js';
import { declareInjections } from '../nest/patches/class-metadata.js';
import { injectContext } from '../nest/patches/factory-context.js';
import { Provider } from '../nest/provider.js';
import { watchFastify } from '../request/http.js';
import { watchMessages } from '../request/message.js';
import { BaseFactory, CONTEXT } from './base-factory.js';
import { definitionOf } from './definition.js';
import { Registration } from './registration.js';

/**
 * Finds the factories of one module. Nest builds no request-scoped factory at start-up and gives it
 * no lifecycle hooks, so this checks those and ends them, as a singleton can for itself.
 */
export class FactoryExplorer implements OnModuleInit, OnModuleDestroy {
  private readonly module: NestModule;
  private readonly scoped: Provider[];

  constructor(ref: ModuleRef) {
    this.module = moduleOf(ref);
    const factories = [...this.module.providers.values()]
      .filter(({ metatype, inject }) => !inject && metatype?.prototype instanceof BaseFactory)
      .map((wrapper) => Provider.of(wrapper));
    factories.forEach(assertScopeKept);
    this.scoped = factories.filter(needsRequest);
    for (const provider of this.scoped) {
      injectContext(provider, CONTEXT);
      // While Nest is still looking, a mocker may yet supply what is missing.
      if (!isStarting(provider)) check(provider);
    }
    if (this.disposesPerRequest) watchMessages(this.module);
  }

  onModuleInit(): void {
    this.scoped.forEach(check);
    if (this.disposesPerRequest) watchFastify(this.module);
  }

  async onModuleDestroy(): Promise<void> {
    const owners = Registration.allIn(this.module).flatMap((it) => it.shutdownOwner ?? []);
    await Promise.all(owners.map((owner) => owner.endQuietly()));
  }

  private get disposesPerRequest(): boolean {
    return this.scoped.some((it) => definitionOf(it.type).options.dispose === 'request');
  }
}

declareInjections(FactoryExplorer, [ModuleRef], []);

function check({ type, wrapper }: Provider): void {
  Registration.of(type as Class, wrapper.host);
  // Nest 10 may take a provider for a singleton before it has found all of its dependencies.
  if (wrapper.isTreeStatic !== true) return;
  throw new ActivatorError(
    'MISSING_CONTEXT',
    `${nameOf(type)} has a request-scoped dependency, but this version of Nest has taken it for ` +
      `a singleton. Give it the option { scope: Scope.REQUEST }.`,
  );
}

function assertScopeKept({ type, isDurable, isTransient }: Provider): void {
  const { scope, durable } = definitionOf(type).options;
  if (durable ? isDurable : scope !== Scope.TRANSIENT || isTransient) return;
  throw new ActivatorError(
    'INVALID_PROVIDER',
    `@Injectable() on ${nameOf(type)} cancels the "scope" and "durable" options given to ` +
      `Factory(). Remove the decorator: a factory needs none.`,
  );
}
