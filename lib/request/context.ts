import { ContextIdFactory, type ContextId } from '@nestjs/core';
import { isObject } from '../common/objects.js';
import { Tag } from '../common/tag.js';
import { wrapGetByRequest } from '../nest/hooks/get-by-request.js';
import {
  attachContext,
  attachedContext,
  isCatchAll,
  onRequestSet,
  redirectContext,
} from '../nest/hooks/request-context.js';
import type { NestModule } from '../nest/internals.js';
import { refOf, requestWrapperOf } from '../nest/modules.js';
import { appliedStrategy, askStrategy } from '../nest/strategy.js';
import { activities } from './activity.js';
import {
  isUpgrade,
  knownState,
  recognize,
  recognizeOrAdopt,
  stateOn,
  unwrap,
} from './recognize.js';
import { RequestKind, RequestState } from './request-state.js';

// A request has one context, whoever needs it first. If that is Nest, we hear of it as Nest sets
// REQUEST. If it is the library, we leave the context on the request, where Nest looks for one.

/** For a context that Nest has made although the request had one: the one that it now leads to. */
const redirects = new Tag<ContextId>('redirect');

/** The context of whatever stands for a request. Any other object gets a context of its own. */
export function joinRequest(module: NestModule, given: object): ContextId {
  const known = stateOn(given);
  const joined = known?.request === given && stillJoined(module, known);
  return joined || join(module, recognizeOrAdopt(given), contextOn(unwrap(given)));
}

/** Nest makes a context only on request-scoped routes. On others, this does what it would. */
export function contextOf(module: NestModule, state: RequestState): ContextId {
  return stillJoined(module, state) ?? join(module, state);
}

function stillJoined(module: NestModule, { joined, request }: RequestState): ContextId | undefined {
  return joined?.module === module && joined.request === request ? joined.context : undefined;
}

function join(module: NestModule, state: RequestState, attached?: ContextId): ContextId {
  const { request, kind } = state;
  const existing = attached ?? contextOn(request) ?? state.joined?.context;
  const context = existing ?? firstContext(state);
  if (!activities.get(context)) activities.set(context, state);

  // On a durable route Nest has set the strategy's payload, which suits durable providers alone.
  // In GraphQL it gives that payload to all.
  const value = kind === RequestKind.GraphQL && context.getParent ? context.payload : request;
  if (!existing || requestIn(module, context) !== value) {
    const takesPayload = context.payload && value === request && Object.isExtensible(request);
    if (takesPayload) Object.assign(request, context.payload);
    refOf(module).registerRequestByContextId(value, context);
  }
  state.joined = { context, request, module };

  if (appliedStrategy()) shareUnderStrategy();
  // Nest would find a context on an upgrade request, and give it to every operation of that socket.
  else if (kind !== RequestKind.Message && !isUpgrade(request) && !isCatchAll(request))
    attachContext(innermost(state), context);
  return context;
}

function firstContext({ request, kind }: RequestState): ContextId {
  const http =
    kind === RequestKind.GraphQL ? (request as { req: { raw?: unknown } }).req : undefined;
  const known = contextOn(http) ?? contextOn(http?.raw);
  if (known) return known;
  // Nest would take whatever a catch-all mock answers for a context.
  if (isCatchAll(request)) return askStrategy(request) ?? ContextIdFactory.create();
  return ContextIdFactory.getByRequest(request);
}

/**
 * Node's own request. Were the context on Fastify's, Nest would take that for set up already. Were it
 * on one GraphQL context, the other operations of a batch would not find it.
 */
function innermost({ request, kind }: RequestState): object {
  if (kind === RequestKind.Node) return request;
  const http = kind === RequestKind.GraphQL ? (request as { req: object }).req : request;
  return 'httpVersion' in http ? http : (http as { raw: object }).raw;
}

function contextOn(request: unknown): ContextId | undefined {
  const context = attachedContext(request);
  return context && (redirects.get(context) ?? context);
}

/** What REQUEST is in a context. */
export function requestIn(module: NestModule, context: ContextId): unknown {
  return requestWrapperOf(module).getInstanceByContextId(context).instance;
}

/** Links each context that Nest makes in this application to its request. */
export function shareContexts(module: NestModule): void {
  onRequestSet(module, (context, request) => {
    const activity = activities.get(context);
    if (activity instanceof RequestState && activity.joined) activity.joined.request = undefined;
    if (!isObject(request) || attachedContext(request) !== context) return;
    const state = recognize(request);
    if (!state || activity) return;
    activities.set(context, state);
    // Nest has missed ours, as it does for a message, and on Fastify for some GraphQL drivers.
    const ours = state.joined;
    if (!ours) return;
    redirects.set(context, ours.context);
    redirectContext(context, ours.context);
    refOf(module).registerRequestByContextId(request, ours.context);
  });
}

/** Does the work of `shareContexts` and `attachContext` where a `ContextIdStrategy` hides the request. */
export function shareUnderStrategy(): void {
  wrapGetByRequest(chooseContext);
}

function chooseContext(request: object, askNest: () => ContextId): ContextId {
  const state = knownState(request) && recognize(request);
  if (!state) return askNest();
  const context = contextOn(request) ?? state.joined?.context ?? askNest();
  if (!activities.get(context)) activities.set(context, state);
  return context;
}
