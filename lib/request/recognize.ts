import { Stream } from 'node:stream';
import { types } from 'node:util';
import { isObject } from '../common/objects.js';
import { Tag } from '../common/tag.js';
import { Layer, RequestState } from './request-state.js';

/** The fields that lead from one object of a request to another. Users may set the same names. */
interface Links {
  readonly raw?: unknown;
  readonly req?: unknown;
  readonly res?: { readonly req?: unknown };
  readonly socket?: { readonly _httpMessage?: { readonly req?: unknown } };
  readonly headers?: unknown;
  getPattern?(): unknown;
  getContext?(): unknown;
}

const states = new Tag<RequestState>('request');

export function stateOn(value: unknown): RequestState | undefined {
  return isObject(value) ? states.get(value) : undefined;
}

/** One proxy may stand for every request in turn, as nestjs-cls's does, so it must keep nothing. */
export function attachState(value: object, state: RequestState): RequestState {
  return types.isProxy(value) ? state : states.set(value, state);
}

/** The state of the HTTP request or message that `value` stands for, if it stands for one. */
export function recognize(given: object): RequestState | undefined {
  const value = unwrap(given);
  if (isNodeRequest(value))
    return stateOn(value) ?? attachState(value, new RequestState(value, Layer.Node));
  const { raw, req } = value as Links;
  if (isNodeRequest(raw)) return recognize(raw)?.meet(value, Layer.Adapter);
  if (isMessage(value))
    return (stateOn(value) ?? stateOn(value.getContext()))?.meet(value, Layer.Message);
  const isGraphQL = isNodeRequest(req) || isNodeRequest((req as Links | undefined)?.raw);
  if (isGraphQL && !(value instanceof Stream))
    return recognize(req as object)?.meet(value, Layer.GraphQL);
  return stateOn(value);
}

/** HTTP/1, HTTP/2, Fastify's `inject` and serverless adapters each have a class of their own. */
function isNodeRequest(value: unknown): value is Stream {
  return value instanceof Stream && 'httpVersion' in value;
}

/** What a request-scoped message handler has as its REQUEST. */
export function isMessage(value: object): value is { getContext(): unknown } {
  const links = value as Links;
  return (
    typeof links.getContext === 'function' &&
    typeof links.getPattern === 'function' &&
    'getData' in value
  );
}

/** The object behind a proxy, where there is a way to it. */
export function unwrap(value: object): object {
  if (!types.isProxy(value)) return value;
  // nestjs-cls binds each method to the real object.
  const bound: unknown = typeof value.valueOf === 'function' ? value.valueOf() : undefined;
  if (isObject(bound) && bound !== value) return unwrap(bound);
  const { res, socket, headers } = value as Links;
  const linked = [res?.req, socket?._httpMessage?.req, stateOn(value)?.subject];
  const isSame = (it: unknown): boolean => isNodeRequest(it) && (it as Links).headers === headers;
  return (isNodeRequest(value) && (linked.find(isSame) as object | undefined)) || value;
}
