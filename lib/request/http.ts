import type { EventEmitter } from 'node:events';
import { HttpAdapterHost } from '@nestjs/core';
import { isObject } from '../common/objects.js';
import { Owner } from '../lifetime/owner.js';
import type { NestModule } from '../nest/internals.js';
import { findWrapper } from '../nest/modules.js';
import { owners } from './context.js';

interface Response extends EventEmitter {
  readonly req?: unknown;
  readonly socket?: unknown;
  readonly destroyed?: boolean;
  /** HTTP/2 only. */
  readonly stream?: { destroyed: boolean };
}

interface Request {
  readonly raw?: Request;
  readonly req?: Request;
  readonly res?: Response;
  readonly socket?: EventEmitter & { destroyed?: boolean; _httpMessage?: Response };
  /** The wrapper that a request-scoped message handler has as its REQUEST. */
  getContext?(): unknown;
}

interface FastifyServer {
  addHook(
    name: 'onRequest',
    hook: (request: { raw: Request }, reply: { raw: Response }, done: () => void) => void,
  ): void;
}

const fastifyResponses = new WeakMap<Request, Response>();
const watched = new WeakSet<object>();

/** The owner for whatever REQUEST is, or undefined if its end cannot be observed. */
export function ownerOfRequest(value: unknown): Owner | undefined {
  if (!isObject(value)) return undefined;
  const given = value as Request;
  if (typeof given.getContext === 'function') return owners.get(given.getContext() as object);
  const request = given.raw ?? given.req?.raw ?? given.req ?? given;
  return owners.get(given) ?? owners.get(request) ?? watchResponse(request);
}

function watchResponse(request: Request): Owner | undefined {
  const { socket } = request;
  const current = socket?._httpMessage?.req === request ? socket._httpMessage : undefined;
  const response = request.res ?? fastifyResponses.get(request) ?? current;
  if (typeof response?.once !== 'function') return undefined;

  const owner = new Owner('its request');
  owners.set(request, owner);
  const end = (): void => {
    socket?.off?.('close', end);
    void owner.endQuietly();
  };
  if (response.destroyed || response.stream?.destroyed || socket?.destroyed) end();
  // A pipelined response that is still queued hears nothing when the client leaves.
  else if (response.once('close', end).socket === null) socket?.once('close', end);
  return owner;
}

/** Fastify's request has no link to its reply. Call this before the server is ready. */
export function watchFastify(module: NestModule): void {
  const host = findWrapper(module, HttpAdapterHost)?.instance as HttpAdapterHost | undefined;
  const adapter = host?.httpAdapter;
  if (adapter?.getType() !== 'fastify' || watched.has(adapter)) return;
  watched.add(adapter);
  adapter.getInstance<FastifyServer>().addHook('onRequest', (request, reply, done) => {
    fastifyResponses.set(request.raw, reply.raw);
    done();
  });
}
