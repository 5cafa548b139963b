import { ContextIdFactory, type ContextId, type ModuleRef } from '@nestjs/core';
import { isObject } from '../common/objects.js';
import type { Owner } from '../lifetime/owner.js';
import { REQUEST_CONTEXT_ID } from '../nest/internals.js';

interface Carrier {
  [REQUEST_CONTEXT_ID]?: ContextId;
  /** Node's request inside Fastify's. */
  raw?: unknown;
}

/** By Node's request, by a message's context object, or by the context of a scope. */
export const owners = new WeakMap<object, Owner>();

/** Contexts of frozen requests, which cannot carry their own. */
const detached = new WeakMap<object, ContextId>();

/** The context that Nest or `joinRequest` attached to a request. */
export function attachedContext(request: unknown): ContextId | undefined {
  if (!isObject(request)) return undefined;
  return (request as Carrier)[REQUEST_CONTEXT_ID] ?? detached.get(request);
}

/**
 * The context of a request. Nest's router attaches one only on request-scoped routes, so this does
 * what the router would, and the router then adopts the result.
 */
export function joinRequest(ref: ModuleRef, request: Carrier): ContextId {
  const attached = attachedContext(request);
  if (attached) return attached;
  // A Fastify request wraps the middleware's as `raw`, and a GraphQL context wraps it as `req`.
  const context = ContextIdFactory.getByRequest(request, ['raw', 'req']);
  if (Object.isExtensible(request)) {
    Object.defineProperty(request, REQUEST_CONTEXT_ID, { value: context });
    if (context.payload) Object.assign(request, context.payload);
  } else {
    detached.set(request, context);
  }
  ref.registerRequestByContextId(request, context);
  return context;
}
