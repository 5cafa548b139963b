import type { ContextId } from '@nestjs/core';
import { STATIC_CONTEXT } from '@nestjs/core/injector/constants.js';
import type { Wrapper } from '../internals.js';
import { onInstanceRead } from './instance-reads.js';

// A request-scoped factory must know the context that Nest builds it in. REQUEST does not lead
// there under `ModuleRef.resolve`, nor in a durable provider. But Nest reads the provider's record
// for that context right before it calls the constructor, and again before it hands the instance out.

let building: { wrapper: Wrapper; context: ContextId } | undefined;

/** Without this, a request whose provider has failed would stay in memory until the next one. */
function forget(): void {
  building = undefined;
}

/**
 * Lets the constructor or the `useFactory` of this provider call `takeContext`. One that is already
 * running has missed the first read, so `giveLate` gets each instance at the second.
 */
export function watchContexts(
  wrapper: Wrapper,
  giveLate?: (instance: unknown, context: ContextId) => void,
): void {
  onInstanceRead(wrapper, (host, context) => {
    if (context === STATIC_CONTEXT) return;
    if (host.isResolved) return giveLate?.(host.instance, context);
    if (!building) void Promise.resolve().then(forget);
    building = { wrapper, context };
  });
}

/**
 * The context of the instance under construction, if that is request-scoped. For a durable one it is
 * the tenant's. Call this before any `await`.
 */
export function takeContext(isOwn: (wrapper: Wrapper) => boolean): ContextId | undefined {
  return building && isOwn(building.wrapper) ? building.context : undefined;
}
