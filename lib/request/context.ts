import { ContextIdFactory, REQUEST, type ContextId } from '@nestjs/core';
import { isObject } from '../common/objects.js';
import { Tag } from '../common/tag.js';
import type { Owner } from '../lifetime/owner.js';
import { REQUEST_CONTEXT_ID, type NestModule } from '../nest/internals.js';
import { findWrapper, perApplication, refOf } from '../nest/modules.js';
import { wrapGetByRequest } from '../nest/hooks/request-context.js';
import { assertOwnContext, claimMessage } from './hosts/message.js';
import { attachState, recognize, stateOn, unwrap } from './recognize.js';
import { Layer, RequestState } from './request-state.js';

/** What each context belongs to: a request, or the owner of a scope. */
export const homes = new Tag<RequestState | Owner>('home');

/** Proxies that lead nowhere, and so can keep their state only by their own identity. */
const opaque = new WeakMap<object, RequestState>();

/** The context that Nest has attached to this very object. */
function attachedContext(request: unknown): ContextId | undefined {
  if (!isObject(request)) return undefined;
  return (request as { [REQUEST_CONTEXT_ID]?: ContextId })[REQUEST_CONTEXT_ID];
}

/** Keeps Nest and `joinRequest` to one context for each request, whichever of them is first. */
export function shareContexts(): void {
  wrapGetByRequest((request, byNest) => {
    const state = claimMessage(request) ?? recognize(request);
    const context = attachedContext(request) ?? state?.joined ?? byNest();
    if (!state) return context;
    if (!homes.get(context)) homes.set(context, state);
    state.settledIn = undefined;
    return context;
  });
}

/** The context of whatever stands for a request. Any other object gets a context of its own. */
export function joinRequest(module: NestModule, given: object): ContextId {
  const known = stateOn(given);
  if (known?.subject === given && known.settledIn === module) return known.joined as ContextId;
  const request = unwrap(given);
  assertOwnContext(request);
  let state = recognize(request) ?? opaque.get(request);
  if (!state) {
    state = attachState(request, new RequestState(request, Layer.Node));
    if (!stateOn(request)) opaque.set(request, state);
  }
  return contextOf(module, state, attachedContext(request));
}

/** Nest makes a context only on request-scoped routes. On others, this does what it would. */
export function contextOf(module: NestModule, state: RequestState, known?: ContextId): ContextId {
  if (!known && state.settledIn === module) return state.joined as ContextId;
  const { subject, layer } = state;
  const existing = known ?? attachedContext(subject) ?? state.joined;
  const context = existing ?? firstContext(state);
  state.joined = context;
  if (!homes.get(context)) homes.set(context, state);

  // On a durable route Nest has set the strategy's payload, which suits durable providers alone.
  // In GraphQL it gives that payload to all.
  const request = layer === Layer.GraphQL && context.getParent ? context.payload : subject;
  if (!existing || requestWrapper(module)?.getInstanceByContextId(context).instance !== request) {
    if (context.payload && Object.isExtensible(subject) && request === subject) {
      Object.assign(subject, context.payload);
    }
    refOf(module).registerRequestByContextId(request, context);
  }
  state.settledIn = module;
  return context;
}

function firstContext({ subject, layer }: RequestState): ContextId {
  const inner = layer === Layer.GraphQL ? (subject as { req?: { raw?: unknown } }).req : undefined;
  return (
    attachedContext(inner) ?? attachedContext(inner?.raw) ?? ContextIdFactory.getByRequest(subject)
  );
}

const requestWrapper = perApplication((module) => findWrapper(module, REQUEST));
