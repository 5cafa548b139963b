import type { ContextId } from '@nestjs/core';
import { STATIC_CONTEXT } from '@nestjs/core/injector/constants.js';
import { types } from 'node:util';
import { isObject, type Callable } from '../common/objects.js';
import { needsRequest } from './graph.js';
import type { InstanceHost, Wrapper } from './internals.js';
import { injectorOf } from './modules.js';
import type { Provider } from './provider.js';

/** What the promises of `useValue` providers have resolved to. Nest injects that. */
const awaited = new WeakMap<Provider, unknown>();

/** Nest's record of a provider's instance, in `context` if it is request-scoped. */
export function hostOf(provider: Provider, context?: ContextId): InstanceHost {
  const { wrapper } = provider;
  if (!context || !needsRequest(provider)) return wrapper.getInstanceByContextId(STATIC_CONTEXT);
  return wrapper.getInstanceByContextId(contextFor(wrapper, context));
}

/** Where Nest keeps a provider's instance: in the request's context, or in its tenant's. */
export function contextFor(wrapper: Wrapper, context: ContextId): ContextId {
  if (!context.getParent) return context;
  const isTreeDurable = wrapper.isDependencyTreeDurable();
  return context.getParent({ token: wrapper.token as string, isTreeDurable }) ?? context;
}

export function instanceOf(provider: Provider, context?: ContextId): unknown {
  return awaited.has(provider) ? awaited.get(provider) : hostOf(provider, context).instance;
}

/** Whether Nest's start-up pass over this provider is under way. */
export function isStarting(provider: Provider): boolean {
  return provider.wrapper.settlementSignal?.completed === false;
}

/** Whether Nest has constructed this singleton and injected its properties. */
export function isFinished(provider: Provider): boolean {
  provider.hasFinished ||=
    hostOf(provider).isResolved === true && !isStarting(provider) && !hasFailed(provider);
  return provider.hasFinished;
}

/** Whether `instanceOf` gives the instance that Nest would inject, and not a blank one. */
export function isReady(provider: Provider, context?: ContextId): boolean {
  if (!needsRequest(provider))
    return isFinished(provider) && !types.isPromise(instanceOf(provider));
  return !!context && (provider.isRequest || !!hostOf(provider, context).isResolved);
}

/** Waits until a singleton is ready, or rejects with the reason why it never will be. */
export async function finish(provider: Provider): Promise<void> {
  const { wrapper } = provider;
  if (hasFailed(provider)) throw await wrapper.settlementSignal?.asPromise();
  await injectorOf(wrapper.host).loadProvider(wrapper, wrapper.host);
  const value = instanceOf(provider);
  if (types.isPromise(value)) awaited.set(provider, await value);
}

/** Has Nest build a request-scoped provider in `context`, unless it already has. */
export function load({ wrapper }: Provider, context: ContextId): Promise<unknown> {
  const { host, instance } = wrapper;
  return injectorOf(host).loadPerContext(instance, host, host.providers, context, wrapper);
}

/** The instances of a provider on which Nest will call this lifecycle hook. */
export function instancesWithHook(wrapper: Wrapper, hook: string): object[] {
  if (wrapper.isAlias || !wrapper.isDependencyTreeStatic()) return [];
  const hosts = wrapper.isTransient ? wrapper.getStaticTransientInstances() : [wrapper];
  const hasHook = (it: unknown): it is object =>
    isObject(it) && typeof (it as Record<string, unknown>)[hook] === 'function';
  return hosts.map((host) => host?.instance).filter(hasHook);
}

/** Nest deletes the record of a failed singleton, and then returns a new dummy each time it is asked. */
function hasFailed(provider: Provider): boolean {
  return hostOf(provider) !== hostOf(provider);
}

/** The `instrument.instanceDecorator` that Nest passes this provider's instances through, if any. */
export function decoratorOf({ wrapper }: Provider): Callable | undefined {
  const injector = injectorOf(wrapper.host);
  return injector.options?.instanceDecorator ? injector.instanceDecorator : undefined;
}
