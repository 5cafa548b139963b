import type { ContextId } from '@nestjs/core';
import { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import { contextFor } from '../instances.js';
import type { Wrapper } from '../internals.js';
import { patch } from './patch.js';

// A request-scoped factory must know the context that Nest builds it in. REQUEST does not lead
// there under `ModuleRef.resolve`, nor in a durable provider. But just before Nest calls a
// constructor or a `useFactory`, it asks that provider's wrapper whether the context suits it.

const WANTS_CONTEXT = Symbol('wants context');

let building: ContextId | undefined;

/** Lets this class and its subclasses, or this `useFactory`, call `takeContext`. */
export function wantContext(metatype: object): void {
  Object.assign(metatype, { [WANTS_CONTEXT]: true });
  patch<Wrapper>(
    InstanceWrapper.prototype,
    'isInRequestScope',
    (original) =>
      function (context: ContextId, ...rest: unknown[]) {
        const suits = original.call(this, context, ...rest);
        if (suits && this.metatype && WANTS_CONTEXT in this.metatype) {
          // A durable instance outlives its first request, so it gets the tenant's context.
          building = this.isDependencyTreeDurable() ? contextFor(this, context) : context;
        }
        return suits;
      },
  );
}

/** The context of the instance under construction, if it is request-scoped. Call this first. */
export function takeContext(): ContextId | undefined {
  const context = building;
  building = undefined;
  return context;
}
