import type { ContextId } from '@nestjs/core';
import { ActivatorError } from '../errors.js';
import { lifespanOf, type Lifespan } from '../nest/request-end.js';
import { Owner } from './owner.js';

const owners = new WeakMap<ContextId | Lifespan, Owner>();

/** The owner of a new scope, which also takes what `dispose: 'request'` creates in that scope. */
export function openScope(context: ContextId): Owner {
  const owner = new Owner('its scope');
  owners.set(context, owner);
  return owner;
}

/** The one owner that all factories share within a request or a scope. */
export function requestOwner(
  context: ContextId | undefined,
  request: unknown,
  product: string,
): Owner {
  const scope = context && owners.get(context);
  if (scope) return scope;
  const lifespan = lifespanOf(request);
  if (!lifespan) throw unobservable(product);
  const known = owners.get(lifespan);
  if (known) return known;
  const owner = new Owner('its request');
  owners.set(lifespan, owner);
  lifespan.onEnd(() => void owner.endQuietly());
  return owner;
}

function unobservable(product: string): ActivatorError {
  return new ActivatorError(
    'UNOBSERVABLE_REQUEST',
    `Cannot create ${product} with { dispose: 'request' }: the end of this request cannot be ` +
      `observed, so it would leak. Outside HTTP, use "await using scope = ` +
      `activator.createScope()". In a microservice, create it in the message handler, and ` +
      `connect a hybrid application with { inheritAppConfig: true }.`,
  );
}
