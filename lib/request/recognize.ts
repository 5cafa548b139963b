import { Stream } from 'node:stream';
import { types } from 'node:util';
import { ActivatorError } from '../common/errors.js';
import { isObject, isRecord } from '../common/objects.js';
import { Tag } from '../common/tag.js';
import { RequestKind, RequestState } from './request-state.js';

/** The fields that lead from one object of a request to another. Users may set the same names. */
interface Links {
  readonly raw?: Links;
  readonly req?: Links;
  readonly res?: { readonly req?: unknown };
  readonly socket?: { readonly _httpMessage?: { readonly req?: unknown } };
  readonly headers?: unknown;
  getPattern?(): unknown;
  getContext?(): unknown;
}

const states = new Tag<RequestState>('request');

/** Marks a context object that a custom transport has used for two messages at once. */
const reused = new Tag<true>('reused');

/** A proxy cannot be tagged. One that leads to no request is known by its own identity. */
const ofProxies = new WeakMap<object, RequestState>();

let arriving: RequestState | undefined;

export function stateOn(value: unknown): RequestState | undefined {
  if (!isObject(value)) return undefined;
  const state = states.get(value);
  return state?.kind === RequestKind.Message && reused.get(value) ? undefined : state;
}

/** One proxy may stand for every request in turn, as nestjs-cls's does, so it must keep nothing. */
export function attachState(value: object, state: RequestState): RequestState {
  if (types.isProxy(value)) return state;
  const earlier = states.get(value);
  if (earlier && earlier !== state && earlier.isHeld) reused.set(value, true);
  return states.set(value, state);
}

/** The state that some application has made for this request. Unlike `recognize`, it makes none. */
export function knownState(value: unknown): RequestState | undefined {
  if (!isObject(value)) return undefined;
  const own = stateOn(value);
  if (own) return own;
  if (isMessage(value)) return arriving ?? stateOn(value.getContext());
  const { raw, req } = value as Links;
  return stateOn(raw) ?? stateOn(req) ?? stateOn(req?.raw);
}

/** The state of the HTTP request or message that `given` stands for, if it stands for one. */
export function recognize(given: object): RequestState | undefined {
  const value = unwrap(given);
  if (isUpgrade(value)) return undefined;
  if (isNodeRequest(value)) {
    return states.get(value) ?? attachState(value, new RequestState(value, RequestKind.Node));
  }
  const { raw, req } = value as Links;
  if (isNodeRequest(raw)) return recognize(raw)?.seenAs(value, RequestKind.Fastify);
  if (isMessage(value)) {
    const state = stateOn(value) ?? arriving ?? stateOn(value.getContext());
    return state && attachState(value, state.seenAs(value, RequestKind.Message));
  }
  if (isHttpRequest(req) && !isUpgrade(req) && !(value instanceof Stream)) {
    return recognize(req)?.seenAs(value, RequestKind.GraphQL);
  }
  return stateOn(value);
}

/** For `forRequest`. Any object that stands for no request counts as one of its own, with no end. */
export function recognizeOrAdopt(given: object): RequestState {
  const value = unwrap(given);
  if (reused.get(value) === true) throw reusedContext();
  const known = recognize(value) ?? stateOn(value) ?? ofProxies.get(value);
  if (known) return known;
  const state = new RequestState(value, RequestKind.Node);
  if (types.isProxy(value)) ofProxies.set(value, state);
  return attachState(value, state);
}

/** Calls a message's handler. Nest makes the REQUEST of a request-scoped one before that first waits. */
export function whileArriving<T>(state: RequestState, call: () => T): T {
  const outer = arriving;
  arriving = state;
  try {
    return call();
  } finally {
    arriving = outer;
  }
}

/** Node's request, or Fastify's. */
export function isHttpRequest(value: unknown): value is object {
  return isNodeRequest(value) || isNodeRequest((value as Links | undefined)?.raw);
}

/** The request that has opened a WebSocket. It lives as long as the socket, through many operations. */
export function isUpgrade(value: object): boolean {
  const request = isNodeRequest(value) ? value : (value as Links).raw;
  return isNodeRequest(request) && (request as { upgrade?: unknown }).upgrade === true;
}

/** HTTP/1, HTTP/2, Fastify's `inject` and serverless adapters each have a class of their own. */
function isNodeRequest(value: unknown): value is Stream {
  return value instanceof Stream && 'httpVersion' in value;
}

/** What a request-scoped message handler has as its REQUEST. */
function isMessage(value: object): value is { getContext(): unknown } {
  // A catch-all mock gives a function for any key, but does not claim to have it.
  const links = value as Links;
  return (
    'getData' in value &&
    typeof links.getContext === 'function' &&
    typeof links.getPattern === 'function'
  );
}

/** The object behind a proxy, where there is a way to it. */
export function unwrap(value: object): object {
  if (!types.isProxy(value)) return value;
  // nestjs-cls binds each method to the real object.
  const bound: unknown = typeof value.valueOf === 'function' ? value.valueOf() : undefined;
  // A deep mock answers with another mock, which is a function.
  if (isRecord(bound) && bound !== value) return unwrap(bound);
  if (!isNodeRequest(value)) return value;
  const { res, socket, headers } = value as Links;
  const linked = [res?.req, socket?._httpMessage?.req, stateOn(value)?.request];
  const isSame = (it: unknown): it is Stream =>
    isNodeRequest(it) && (it as Links).headers === headers;
  return linked.find(isSame) ?? value;
}

function reusedContext(): ActivatorError {
  return new ActivatorError(
    'UNOBSERVABLE_REQUEST',
    `forRequest() got a context object that its transport uses for several messages at once. Give ` +
      `each message its own, or use trackRequests and activator.current().`,
  );
}
