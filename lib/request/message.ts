import { setImmediate } from 'node:timers';
import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { defer, finalize, type Observable } from 'rxjs';
import { isObject } from '../common/objects.js';
import { Owner } from '../lifetime/owner.js';
import type { NestModule } from '../nest/internals.js';
import { findWrapper } from '../nest/modules.js';
import { owners } from './context.js';

const busyHandlers = new WeakMap<object, number>();
const watched = new WeakSet<object>();

/** Wraps every message handler. Call this before the microservice binds them. */
export function watchMessages(module: NestModule): void {
  const config = findWrapper(module, ApplicationConfig)?.instance as {
    getGlobalInterceptors(): NestInterceptor[];
    getGlobalPreRequestHooks?(): (typeof watchHandler)[];
  };
  if (watched.has(config)) return;
  watched.add(config);
  // Nest 12's hooks run before the guards. Earlier versions offer only interceptors, after them.
  const hooks = config.getGlobalPreRequestHooks?.();
  if (hooks) hooks.unshift(watchHandler);
  else {
    config.getGlobalInterceptors().unshift({
      intercept: (context, next) => watchHandler(context, () => next.handle()),
    });
  }
}

function watchHandler(
  context: ExecutionContext,
  next: () => Observable<unknown>,
): Observable<unknown> {
  const message: unknown = context.getType() === 'rpc' && context.switchToRpc().getContext();
  if (!isObject(message)) return next();
  // An event may have several handlers, which share its context object.
  const count = (change: number): number => {
    const busy = (busyHandlers.get(message) ?? 0) + change;
    busyHandlers.set(message, busy);
    return busy;
  };
  return defer(() => {
    if (count(1) === 1) owners.set(message, new Owner('its request'));
    return next();
  }).pipe(
    finalize(() => {
      // The transport serializes the last reply a tick after the stream has ended.
      setImmediate(() => void (count(-1) === 0 && owners.get(message)?.endQuietly()));
    }),
  );
}
