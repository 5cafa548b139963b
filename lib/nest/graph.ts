import { Scope } from '@nestjs/common';
import { reachable } from '../common/graph.js';
import type { Wrapper } from './internals.js';
import { readInjection, readProperties, resolveToken, type Injection } from './metadata.js';
import { findWrapper, injectorOf } from './modules.js';
import { Provider } from './provider.js';

/** One constructor parameter, `inject` entry or injected property of a provider. */
export interface ProviderParameter extends Injection {
  /** A parameter's index, or a property's key. */
  readonly at: PropertyKey;
  /** What Nest injects there. */
  readonly provider: Provider | undefined;
}

/** What Nest injects into a provider: parameters in order, then properties. */
export function parametersOf({ wrapper, type }: Provider): ProviderParameter[] {
  const injector = injectorOf(wrapper.host);
  const optional = type ? injector.reflectOptionalParams(type) : [];
  const parameters = type
    ? Array.from(injector.reflectConstructorParams(type), (token, index) => ({
        token,
        optional: optional.includes(index),
      }))
    : Array.from(wrapper.inject ?? [], readInjection);
  // Where two imports export a token, Nest 10's pick depends on timing, so its record comes first.
  const recorded = wrapper.getCtorMetadata();
  const find = (item: Injection, at: PropertyKey, known?: Wrapper): ProviderParameter => {
    const token = resolveToken(item.token);
    const found = known ?? findWrapper(wrapper.host, token);
    return { token, optional: item.optional, at, provider: found && Provider.of(found) };
  };
  return [
    ...parameters.map((item, index) => find(item, index, recorded?.[index])),
    ...(type ? readProperties(type) : []).map((item) => find(item, item.key)),
  ];
}

/** The providers that Nest builds before this one, its guards and other enhancers included. */
export function dependenciesOf(provider: Provider): Provider[] {
  const enhancers = provider.wrapper.getEnhancersMetadata() ?? [];
  const injected = parametersOf(provider).flatMap((it) => it.provider ?? []);
  return [...injected, ...enhancers.map((it) => Provider.of(it))];
}

/** The same from Nest's own records. That is far quicker, but they are complete only after start-up. */
export function recordedDependenciesOf({ wrapper }: Provider): Provider[] {
  const dependencies: Provider[] = [];
  const add = (it: Wrapper | undefined): void => {
    if (it) dependencies.push(Provider.of(it));
  };
  wrapper.getCtorMetadata()?.forEach(add);
  wrapper.getPropertiesMetadata()?.forEach((it) => add(it.wrapper));
  wrapper.getEnhancersMetadata()?.forEach(add);
  return dependencies;
}

/** `start` and all that it leads to, nearest first. Only those that pass `follows` lead further. */
export function reach(start: Provider[], follows: (provider: Provider) => boolean): Provider[] {
  return [...reachable(start, (it) => (follows(it) ? dependenciesOf(it) : []))];
}

/**
 * Whether a provider is request-scoped, itself or through a dependency. Nest is not asked: during
 * start-up its answer is incomplete, and Nest 10 would keep that answer for good.
 */
export function needsRequest(provider: Provider): boolean {
  if (provider.isScoped !== undefined) return provider.isScoped;
  const isScoped = (it: Provider): boolean => it.isScoped ?? it.wrapper.scope === Scope.REQUEST;
  const reached = reach([provider], (it) => it.isScoped === undefined && !isScoped(it));
  provider.isScoped = reached.some(isScoped);
  if (!provider.isScoped) for (const it of reached) it.isScoped = false;
  return provider.isScoped;
}

export function isSingleton(provider: Provider): boolean {
  return !needsRequest(provider) && !provider.isTransient;
}
