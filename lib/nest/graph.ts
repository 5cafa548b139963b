import { Scope } from '@nestjs/common';
import { reachable } from '../common/graph.js';
import type { Class } from '../common/objects.js';
import { readCurrentMarks, type CurrentMark } from './current-marks.js';
import type { NestModule, Wrapper } from './internals.js';
import { readInjection, readProperties, resolveToken, type Injection } from './metadata.js';
import { findWrapper, injectorOf } from './modules.js';
import { Provider } from './provider.js';

/** One constructor parameter, `inject` entry or injected property of a provider. */
export interface ProviderParameter extends Injection {
  /** A parameter's index, or a property's key. */
  readonly at: PropertyKey;
  /** What Nest injects there. */
  readonly provider: Provider | undefined;
  /** Its `@Current()`, if it has one. */
  readonly mark: CurrentMark | undefined;
}

/** What Nest injects into a provider: parameters in order, then properties. */
export function parametersOf({ wrapper, type }: Provider): ProviderParameter[] {
  return injectionsInto(type, wrapper.host, wrapper);
}

/** The same for any class that is built in `module`. Without a class, `wrapper` has an `inject` list. */
export function injectionsInto(
  type: Class | undefined,
  module: NestModule,
  wrapper?: Wrapper,
): ProviderParameter[] {
  const injector = injectorOf(module);
  const optional = type ? injector.reflectOptionalParams(type) : [];
  const parameters = type
    ? Array.from(injector.reflectConstructorParams(type), (token, index) => ({
        token,
        optional: optional.includes(index),
      }))
    : Array.from(wrapper?.inject ?? [], readInjection);
  const marks = readCurrentMarks(type);
  // Where two imports export a token, Nest 10's pick depends on timing, so its record comes first.
  const recorded = wrapper?.getCtorMetadata();
  const find = (item: Injection, at: PropertyKey, known?: Wrapper): ProviderParameter => {
    const token = resolveToken(item.token);
    const found = known ?? findWrapper(module, token);
    const mark = marks.find((it) => it.at === at);
    return { token, optional: item.optional, at, provider: found && Provider.of(found), mark };
  };
  return [
    ...parameters.map((item, index) => find(item, index, recorded?.[index])),
    ...(type ? readProperties(type) : []).map((item) => find(item, item.key)),
  ];
}

/** Whether `@Current()` has put this injection off until a request reads it. */
export function isDeferred({ mark, provider }: ProviderParameter): boolean {
  return !!mark && !!provider && needsRequest(provider);
}

/** The providers that Nest builds before this one, its guards and other enhancers included. */
export function dependenciesOf(provider: Provider): Provider[] {
  return dependenciesBut(provider, isDeferred);
}

function dependenciesBut(
  provider: Provider,
  skips: (it: ProviderParameter) => boolean,
): Provider[] {
  const enhancers = provider.wrapper.getEnhancersMetadata() ?? [];
  const injected = parametersOf(provider).flatMap((it) => (skips(it) ? [] : (it.provider ?? [])));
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
  // No scope bubbles up through a `@Current()`.
  const next = (it: Provider): Provider[] =>
    it.isScoped === undefined && !isScoped(it) ? dependenciesBut(it, ({ mark }) => !!mark) : [];
  const reached = [...reachable([provider], next)];
  provider.isScoped = reached.some(isScoped);
  if (!provider.isScoped) for (const it of reached) it.isScoped = false;
  return provider.isScoped;
}

export function isSingleton(provider: Provider): boolean {
  return !needsRequest(provider) && !provider.isTransient;
}

/** Whether Nest keeps one instance for each tenant, as the provider or all its scoped dependencies ask. */
export function isDurableTree(provider: Provider): boolean {
  const declares = (it: Provider): boolean => it.wrapper.scope === Scope.REQUEST;
  const scoped = reach([provider], (it) => needsRequest(it) && !declares(it)).filter(declares);
  return scoped.length > 0 && scoped.every((it) => it.isDurable);
}
