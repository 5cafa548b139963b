import { UsePipes, type ClassProvider, type InjectionToken } from '@nestjs/common';
import type { ContextId, ModuleRef } from '@nestjs/core';
import type { Class } from '../values.js';
import { moduleOf, type Wrapper } from './internals.js';
import { Provider } from './provider.js';

/**
 * Has Nest build one `companion` in each module that lists a subclass of `type`, at start-up and
 * with lifecycle hooks, even if that subclass is request-scoped. Nest does so for the enhancers of
 * any provider, hence the pipe, which nothing ever calls.
 */
export function attachCompanion(type: Class, companion: Class): void {
  Object.assign(companion.prototype as object, { transform: (value: unknown) => value });
  UsePipes(companion)(type);
}

/** `{ provide, useClass }` as statics, since Nest 10 finds enhancers only on a listed class. */
export function asClassProvider<T>(provide: InjectionToken, type: Class<T>): ClassProvider<T> {
  return Object.assign(type, { provide, useClass: type });
}

/** The providers of a module whose class extends `base`. */
export function providersExtending(ref: ModuleRef, base: Class): Provider[] {
  return [...moduleOf(ref).providers.values()]
    .filter(({ metatype, inject }) => !inject && metatype?.prototype instanceof base)
    .map((wrapper) => Provider.of(wrapper));
}

/**
 * Has Nest set `key` on each instance of a request-scoped provider to the context that it was
 * built in. REQUEST does not lead there under `ModuleRef.resolve`, nor in a durable provider.
 */
export function injectContext({ wrapper }: Provider, key: symbol): void {
  const InstanceWrapper = wrapper.constructor as Class<Wrapper>;
  const probe = new InstanceWrapper({ token: key, name: key, host: wrapper.host });
  probe.getInstanceByContextId = (context: ContextId) => ({ instance: context, isResolved: true });
  // A durable instance outlives its first request, so it gets the tenant's context.
  probe.isDependencyTreeDurable = () => wrapper.isDependencyTreeDurable();
  wrapper.addPropertiesMetadata(key, probe);
}
