import type { ContextId } from '@nestjs/core';
import { ActivatorError } from '../common/errors.js';
import { isObject } from '../common/objects.js';
import { Owner } from '../lifetime/owner.js';
import { Shutdown } from '../lifetime/shutdown.js';
import { User } from '../lifetime/user.js';
import type { NestModule } from '../nest/internals.js';
import { activities, type Activity } from './activity.js';
import { requestIn } from './context.js';
import { CurrentRequest } from './current.js';
import { findResponse } from './hosts/http.js';
import { recognize } from './recognize.js';
import { RequestState } from './request-state.js';

/** The one owner that all factories share in a request or a scope, if its end can be observed. */
function ownerOfActivity(module: NestModule, activity?: Activity): Owner | undefined {
  if (activity?.owner || !(activity instanceof RequestState)) return activity?.owner;
  const shutdown = Shutdown.of(module);
  findResponse(activity, shutdown);
  if (!activity.transport) return undefined;

  const current = CurrentRequest.of(module);
  const owner = new Owner('its request', shutdown, {
    user: new User(),
    enter: (disposal) => current.runFor(activity, undefined, disposal),
  });
  activity.owner = owner;
  const release = shutdown.hold();
  activity.onEnd(() => {
    void owner.endQuietly();
    release();
  });
  return owner;
}

/** The owner of the request or scope that a context belongs to, if it has one. */
export function ownerOfContext(module: NestModule, context: ContextId): Owner | undefined {
  const owner = ownerOfActivity(module, activities.get(context));
  // Somebody else may have made the context, and set a request as its REQUEST.
  return owner ?? ownerOfRequest(module, requestIn(module, context));
}

/** The owner of the HTTP request or message that `request` stands for, if it stands for one. */
export function ownerOfRequest(module: NestModule, request: unknown): Owner | undefined {
  return isObject(request) ? ownerOfActivity(module, recognize(request)) : undefined;
}

/** Who disposes a `dispose: 'request'` product: its own request or scope, or else the current one. */
export function findOwner(module: NestModule, context: ContextId | undefined): Owner | undefined {
  return (context && ownerOfContext(module, context)) ?? currentOwner(CurrentRequest.of(module));
}

/** The owner of what is current. A context with no end has none, and leaves that to what is around it. */
export function currentOwner(current: CurrentRequest): Owner | undefined {
  const { module, store } = current;
  if (!store?.activity) return undefined;
  const own = ownerOfActivity(module, store.activity);
  return own ?? store.scope?.owner ?? ownerOfActivity(module, store.request);
}

export function unobservable(name: string): never {
  throw new ActivatorError(
    'UNOBSERVABLE_REQUEST',
    `Cannot create ${name}, which is to be disposed with its request: the end of this request ` +
      `cannot be observed, so it would leak. Outside an HTTP request or a message, as in a job or ` +
      `a WebSocket gateway, put @InScope() on the method, or use activator.createScope().`,
  );
}
