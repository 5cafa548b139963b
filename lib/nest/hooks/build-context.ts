import type { ContextId } from '@nestjs/core';
import { STATIC_CONTEXT } from '@nestjs/core/injector/constants.js';
import { Injector } from '@nestjs/core/injector/injector.js';
import { contextFor } from '../instances.js';
import type { Wrapper } from '../internals.js';
import { patch } from './patch.js';

// A request-scoped factory must know the context that Nest builds it in. REQUEST does not lead
// there under `ModuleRef.resolve`, nor in a durable provider. So we note the context for as long as
// the injector is calling such a constructor or `useFactory`.

const WANTS_CONTEXT = Symbol('wants context');

let building: ContextId | undefined;

/** Lets this class and its subclasses, or this `useFactory`, call `takeContext`. */
export function wantContext(metatype: object): void {
  Object.assign(metatype, { [WANTS_CONTEXT]: true });
  patch(
    Injector.prototype,
    'instantiateClass',
    (original) =>
      function (...args: [unknown, Wrapper, unknown, (ContextId | { contextId: ContextId })?]) {
        const [, wrapper, , given = STATIC_CONTEXT] = args;
        if (!wrapper.metatype || !(WANTS_CONTEXT in wrapper.metatype))
          return original.apply(this, args);
        // Nest 11.2 and later pass the context inside an object.
        const context = 'contextId' in given ? given.contextId : given;
        if (context !== STATIC_CONTEXT && !wrapper.isDependencyTreeStatic()) {
          // A durable instance outlives its first request, so it gets the tenant's context.
          building = wrapper.isDependencyTreeDurable() ? contextFor(wrapper, context) : context;
        }
        try {
          return original.apply(this, args);
        } finally {
          building = undefined;
        }
      },
  );
}

/** The context of the instance under construction, if it is request-scoped. Call this first. */
export function takeContext(): ContextId | undefined {
  const context = building;
  building = undefined;
  return context;
}
