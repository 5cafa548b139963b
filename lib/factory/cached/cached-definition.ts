import { Scope } from '@nestjs/common';
import { ActivatorError } from '../../common/errors.js';
import { dependenciesOf, isDurableTree, isSingleton, needsRequest } from '../../nest/graph.js';
import { instanceOf } from '../../nest/instances.js';
import { moduleLookup } from '../../nest/lookup.js';
import { resolveToken, type Injection } from '../../nest/metadata.js';
import type { Provider } from '../../nest/provider.js';
import { RequestWatcher } from '../../request/watcher.js';
import type { FactoryDefinition } from '../definition.js';

/** The options `inject` and `useFactory` of a cache. */
export interface Configuration {
  readonly injections: readonly Injection[];
  /** Throws if these values of `inject` give a bad limit. */
  check(values: unknown[], cache: string): void;
}

/** Adds to a factory what its cache needs from start-up on. The first `get` may come during shutdown. */
export function withCache(
  definition: FactoryDefinition,
  configuration: Configuration,
): FactoryDefinition {
  const isScoped = (provider: Provider | undefined): boolean =>
    definition.options.scope === Scope.REQUEST || provider?.wrapper.scope === Scope.REQUEST;
  // A durable cache is both: a tenant's is shared, and one without a tenant is its request's.
  const isShared = (provider: Provider | undefined): boolean =>
    !isScoped(provider) || !!provider?.isDurable;

  return {
    ...definition,
    settings: [...definition.settings, ...configuration.injections],
    setUp(provider) {
      definition.setUp(provider);
      if (isShared(provider)) assertSharedLimits(provider, configuration);
      if (!isScoped(provider)) assertNotScoped(provider);
      const watcher = RequestWatcher.of(provider.wrapper.host);
      if (isScoped(provider)) watcher.holdHandlers();
      if (isShared(provider)) watcher.serveCache();
    },
    checkScoped(provider) {
      definition.checkScoped(provider);
      checkScopedLimits(provider, configuration);
    },
    register(builder, location) {
      const registration = definition.register(builder, location);
      if (isShared(location.provider)) registration.lastingOwner();
      else registration.outliveRequests();
      return registration;
    },
  };
}

function findInjected(cache: Provider, { injections }: Configuration): (Provider | undefined)[] {
  const lookup = moduleLookup(cache.wrapper.host);
  return injections.map(({ token }) => lookup.find(resolveToken(token), cache.name));
}

/** A tenant's cache may take its limits from that tenant's durable providers. */
function assertSharedLimits(cache: Provider, configuration: Configuration): void {
  const isPerTenant = (it: Provider): boolean =>
    cache.isDurable && (it.isRequest || isDurableTree(it));
  const cause = findInjected(cache, configuration).find(
    (it) => it && needsRequest(it) && !isPerTenant(it),
  );
  if (!cause) return;
  throw new ActivatorError(
    'INVALID_PROVIDER',
    `${cache.name} takes its limits from ${cause.name}, which is request-scoped, but many requests ` +
      `share the cache. Name a singleton in "inject".`,
  );
}

/** Nest builds no request-scoped cache at start-up, so this tries its limits wherever it can. */
function checkScopedLimits(cache: Provider, configuration: Configuration): void {
  const providers = findInjected(cache, configuration);
  const missing = configuration.injections.findIndex((it, at) => !it.optional && !providers[at]);
  if (missing >= 0) {
    throw new ActivatorError(
      'MISSING_DEPENDENCY',
      `${cache.name}'s "inject" entry at index [${missing}] is not available in ` +
        `${cache.wrapper.host.name}. Add it to "providers", or import a module that exports it.`,
    );
  }
  if (!providers.every((it) => !it || isSingleton(it))) return;
  const values = providers.map((it) => it && instanceOf(it));
  configuration.check(values, cache.name);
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
