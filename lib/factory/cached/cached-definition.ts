import { Scope } from '@nestjs/common';
import { ActivatorError } from '../../common/errors.js';
import { dependenciesOf, needsRequest } from '../../nest/graph.js';
import type { Provider } from '../../nest/provider.js';
import { RequestWatcher } from '../../request/watcher.js';
import type { FactoryDefinition } from '../definition.js';

/** Adds to a factory what its cache needs from start-up on. The first `get` may come during shutdown. */
export function withCache(definition: FactoryDefinition): FactoryDefinition {
  const isScoped = (provider: Provider | undefined): boolean =>
    definition.options.scope === Scope.REQUEST || provider?.wrapper.scope === Scope.REQUEST;
  // A durable cache is both: a tenant's is shared, and one without a tenant is its request's.
  const isShared = (provider: Provider | undefined): boolean =>
    !isScoped(provider) || !!provider?.isDurable;

  return {
    ...definition,
    setUp(provider) {
      definition.setUp(provider);
      if (!isScoped(provider)) assertNotScoped(provider);
      const watcher = RequestWatcher.of(provider.wrapper.host);
      if (isScoped(provider)) watcher.holdHandlers();
      if (isShared(provider)) watcher.serveCache();
    },
    register(builder, location) {
      const registration = definition.register(builder, location);
      if (isShared(location.provider)) registration.lastingOwner();
      else registration.outliveRequests();
      return registration;
    },
  };
}

/** Refuses a cache that has become request-scoped by accident. */
function assertNotScoped(provider: Provider): void {
  const cause = dependenciesOf(provider).find(needsRequest);
  if (!cause) return;
  throw new ActivatorError(
    'INVALID_PROVIDER',
    `${provider.name} needs ${cause.name}, which is request-scoped, so each request would get an ` +
      `empty cache. Pass that value to get() instead. For a cache per request or per tenant, give ` +
      `the factory { scope: Scope.REQUEST } or { durable: true }.`,
  );
}
