import { reachable } from '../common/graph.js';
import { getOrAdd, type Class } from '../common/objects.js';
import { isDeferred, needsRequest, parametersOf, type ProviderParameter } from '../nest/graph.js';
import type { NestModule } from '../nest/internals.js';
import type { Provider } from '../nest/provider.js';

// What a class leads to through all that it injects. Unlike Nest's own graph, this goes on past a
// `@Current()`, and from a factory to what its products inject.

const edges = new WeakMap<Provider, ProviderParameter[]>();

function edgesOf(provider: Provider): ProviderParameter[] {
  return getOrAdd(edges, provider, () => parametersOf(provider));
}

function providersIn(parameters: readonly ProviderParameter[]): Provider[] {
  return parameters.flatMap((it) => it.provider ?? []);
}

/** The request-scoped providers that these parameters, and all behind them, read with `@Current()`. */
export function tokensBehind(parameters: readonly ProviderParameter[]): Provider[] {
  const next = (it: Provider): Provider[] => [
    ...providersIn(edgesOf(it)),
    ...(it.productNeeds?.() ?? []),
  ];
  const reached = [...reachable(providersIn(parameters), next)];
  const deferred = [...parameters, ...reached.flatMap(edgesOf)].filter(isDeferred);
  return [...new Set(providersIn(deferred))].filter((it) => !it.isRequest);
}

/** The same for one provider. Its constructor may call a singleton that reads one of them. */
export function tokensReadBy(provider: Provider): Provider[] {
  return tokensBehind(edgesOf(provider));
}

/** The request-scoped providers that Nest builds for this one, itself or for its transients. */
export function scopedNeedsOf(
  provider: Provider,
  counts: (parameter: ProviderParameter) => boolean = () => true,
): Provider[] {
  const injected = (it: Provider): Provider[] =>
    providersIn(edgesOf(it).filter((edge) => !edge.mark && counts(edge)));
  const reached = reachable(injected(provider), (it) => (it.isTransient ? injected(it) : []));
  return [...reached].filter((it) => needsRequest(it) && !it.isTransient && !it.isRequest);
}

const classes = new WeakMap<Provider, Map<Class, Set<NestModule>>>();

/** The classes that a provider needs, directly or not, and the modules that each is built in. */
export function classesBehind(provider: Provider): Map<Class, Set<NestModule>> {
  return getOrAdd(classes, provider, () => {
    const found = new Map<Class, Set<NestModule>>();
    // Nest is still starting, and a mocker may yet add providers, so these edges are not kept.
    for (const { type, wrapper } of reachable([provider], (it) => providersIn(parametersOf(it)))) {
      if (type) getOrAdd(found, type, () => new Set<NestModule>()).add(wrapper.host);
    }
    return found;
  });
}
