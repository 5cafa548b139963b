import { Scope, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost, ModuleRef } from '@nestjs/core';
import { ActivatorError, nameOf } from '../common/errors.js';
import type { Class } from '../common/objects.js';
import { needsRequest } from '../nest/graph.js';
import { isStarting } from '../nest/instances.js';
import type { NestModule } from '../nest/internals.js';
import { readConstructorTypes } from '../nest/metadata.js';
import { moduleOf } from '../nest/modules.js';
import { declareInjections } from '../nest/hooks/class-metadata.js';
import { Provider } from '../nest/provider.js';
import { Watcher } from '../request/watch.js';
import { isFactoryClass } from './base-factory.js';
import { definitionOf } from './definition.js';
import { Registration } from './registration.js';

/** A factory's class may have a static method under this key, to check its provider at start-up. */
export const CHECK = Symbol('check');

interface Checked {
  /** Gives true if its products end with their request. */
  [CHECK]?(provider: Provider): boolean;
}

/**
 * Finds the factories of one module. Nest builds no request-scoped factory at start-up and gives it
 * no lifecycle hooks, so this checks those and ends them, as a singleton can for itself.
 */
export class FactoryExplorer implements OnModuleInit, OnModuleDestroy {
  private readonly module: NestModule;
  private readonly scoped: Provider[] = [];

  constructor(ref: ModuleRef, host: HttpAdapterHost) {
    this.module = moduleOf(ref);
    for (const wrapper of this.module.providers.values()) {
      if (wrapper.inject || !isFactoryClass(wrapper.metatype)) continue;
      const provider = Provider.of(wrapper);
      assertUnchanged(provider);
      const endsWithRequest = (provider.type as Checked)[CHECK]?.(provider);
      if (endsWithRequest || definitionOf(provider.type).options.dispose === 'request') {
        Watcher.of(this.module).watchStages(host);
      }
      if (!needsRequest(provider)) continue;
      this.scoped.push(provider);
      // While Nest is still looking, a mocker may yet supply what is missing.
      if (!isStarting(provider)) check(provider);
    }
  }

  onModuleInit(): void {
    this.scoped.forEach(check);
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all(Registration.allIn(this.module).map((it) => it.endInTurn()));
  }
}

declareInjections(FactoryExplorer, [ModuleRef, HttpAdapterHost], []);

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

/** A subclass must not change what `Factory()` has told Nest. */
function assertUnchanged({ type, isDurable, isTransient }: Provider): void {
  const { options, tokens } = definitionOf(type);
  const declared = readConstructorTypes(type as Class);
  if (declared !== tokens && !declared?.includes(ModuleRef)) {
    throw new ActivatorError(
      'INVALID_PROVIDER',
      `${nameOf(type)} has a constructor of its own, so it does not get its dependencies from ` +
        `Nest. Remove it: for more dependencies, use @Inject() properties.`,
    );
  }
  if (options.durable ? isDurable : options.scope !== Scope.TRANSIENT || isTransient) return;
  throw new ActivatorError(
    'INVALID_PROVIDER',
    `@Injectable() on ${nameOf(type)} cancels the "scope" and "durable" options given to ` +
      `Factory(). Remove the decorator: a factory needs none.`,
  );
}
