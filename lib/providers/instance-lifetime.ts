import { Scope } from '@nestjs/common';
import { HttpAdapterHost, ModuleRef, REQUEST, type ContextId } from '@nestjs/core';
import type { Callable } from '../common/objects.js';
import { assertFunction, invalidOption } from '../common/options.js';
import type { Options } from '../factory/definition.js';
import type { Products } from '../factory/products.js';
import { Shutdown } from '../lifetime/shutdown.js';
import { dependenciesOf } from '../nest/graph.js';
import { instanceOf } from '../nest/instances.js';
import type { NestModule } from '../nest/internals.js';
import { moduleLookup } from '../nest/lookup.js';
import { moduleOf } from '../nest/modules.js';
import { wantContext } from '../nest/hooks/build-context.js';
import { declareInjections } from '../nest/hooks/class-metadata.js';
import { attachCompanion } from '../nest/hooks/companion.js';
import type { Provider } from '../nest/provider.js';
import { findOwner, unobservable } from '../request/request-owner.js';
import { Watcher } from '../request/watch.js';

/** The options of `provideInstance` that say when and how its instance ends. */
export interface InstanceLifetime<Instance> {
  /** Makes the provider request-scoped, and disposes each instance with its request or scope. */
  dispose?: 'request';
  /** How to dispose it, in place of its own `asyncDispose`, `dispose` or `onModuleDestroy`. */
  disposer?: (instance: Instance) => unknown;
}

export type InstanceBuilder = (
  injected: unknown[],
  args: unknown[],
  context?: ContextId,
) => unknown;

export function assertLifetime(
  { dispose, disposer, scope, durable }: Options,
  action: string,
): void {
  if (disposer !== undefined) assertFunction(disposer, 'disposer', action);
  if (dispose === undefined && disposer === undefined) return;
  if (dispose !== 'request') {
    throw invalidOption(
      action,
      `needs 'request' as "dispose". To end a singleton, give its class an onModuleDestroy()`,
    );
  }
  if (durable || scope === Scope.TRANSIENT) {
    throw invalidOption(action, `cannot be durable or transient with { dispose: 'request' }`);
  }
}

/** Starts to watch requests in each application that has such a provider, before its first one. */
class RequestWatch {
  constructor(ref: ModuleRef, host: HttpAdapterHost) {
    Watcher.of(moduleOf(ref)).watchStages(host);
  }
}

declareInjections(RequestWatch, [ModuleRef, HttpAdapterHost], []);

export function watchRequestsFor(useFactory: Callable): void {
  wantContext(useFactory);
  attachCompanion(useFactory, RequestWatch);
}

/** An instance is older than the products that inject it, so their common owner ends it last. */
export function endingWithRequest(
  build: InstanceBuilder,
  products: Products,
  module: NestModule,
  token: unknown,
): InstanceBuilder {
  const shutdown = Shutdown.of(module);
  const [provider, request] = [token, REQUEST].map((it) => moduleLookup(module).find(it, ''));
  const dependencies = provider ? dependenciesOf(provider) : [];
  shutdown.add({
    provider: undefined,
    dependencies,
    isPerRequest: true,
    end: () => shutdown.settle(),
  });
  return (injected, args, context) => {
    const owner = findOwner(module, context, instanceOf(request as Provider, context));
    return products.create(owner ?? unobservable(products.name), () => build(injected, args));
  };
}
