import type { ContextId } from '@nestjs/core';
import { ActivatorError } from '../common/errors.js';
import { isObject } from '../common/objects.js';
import { Owner } from '../lifetime/owner.js';
import type { NestModule } from '../nest/internals.js';
import { homes } from './context.js';
import { findEnding } from './hosts/http.js';
import { recognize } from './recognize.js';
import type { RequestState } from './request-state.js';

/** The one owner that all factories share within a request or a scope, if its end is in sight. */
export function findOwner(
  module: NestModule,
  context?: ContextId,
  request?: unknown,
): Owner | undefined {
  const home =
    (context && homes.get(context)) ?? (isObject(request) ? recognize(request) : undefined);
  return home instanceof Owner ? home : home && ownerOfRequest(module, home);
}

export function ownerOfRequest(module: NestModule, state: RequestState): Owner | undefined {
  findEnding(state);
  return state.ownerIn(module);
}

export function unobservable(name: string): never {
  throw new ActivatorError(
    'UNOBSERVABLE_REQUEST',
    `Cannot create ${name}, which is to be disposed with its request: the end of this request ` +
      `cannot be observed, so it would leak. Outside an HTTP request or a message, as in a job or ` +
      `a WebSocket gateway, use "await using scope = activator.createScope()".`,
  );
}
