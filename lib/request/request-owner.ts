import type { ContextId } from '@nestjs/core';
import { ActivatorError } from '../common/errors.js';
import type { Owner } from '../lifetime/owner.js';
import { owners } from './context.js';
import { ownerOfRequest } from './http.js';

/** The one owner that all factories share within a request or a scope. */
export function requestOwner(
  context: ContextId | undefined,
  request: unknown,
  name: string,
): Owner {
  const owner = (context && owners.get(context)) ?? ownerOfRequest(request);
  if (owner) return owner;
  throw new ActivatorError(
    'UNOBSERVABLE_REQUEST',
    `Cannot create ${name} with { dispose: 'request' }: the end of this request cannot be ` +
      `observed, so it would leak. Outside HTTP, use "await using scope = ` +
      `activator.createScope()". In a microservice, create it in the message handler, and ` +
      `connect a hybrid application with { inheritAppConfig: true }.`,
  );
}
