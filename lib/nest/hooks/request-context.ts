import type { ContextId } from '@nestjs/core';
import { isObject } from '../../common/objects.js';
import { REQUEST_CONTEXT_ID, type InstanceHost, type NestModule } from '../internals.js';
import { requestWrapperOf } from '../modules.js';
import { wrapMethod } from './wrap.js';

/** Calls `hear` whenever somebody sets REQUEST in a context of this one application. */
export function onRequestSet(
  module: NestModule,
  hear: (context: ContextId, request: unknown) => void,
): void {
  wrapMethod(
    requestWrapperOf(module),
    'setInstanceByContextId',
    (original) =>
      function (context: ContextId, host: InstanceHost, inquirerId: unknown) {
        const result = original.call(this, context, host, inquirerId);
        if (host.isResolved) hear(context, host.instance);
        return result;
      },
  );
}

/** The context that has been attached to this very object, by Nest or by `attachContext`. */
export function attachedContext(request: unknown): ContextId | undefined {
  const found = readContext(request);
  return typeof found === 'object' ? found : undefined;
}

/** A test's mock that answers every key with a function. */
export function isCatchAll(request: unknown): boolean {
  return typeof readContext(request) === 'function';
}

function readContext(request: unknown): ContextId | undefined {
  if (!isObject(request)) return undefined;
  return (request as { [REQUEST_CONTEXT_ID]?: ContextId })[REQUEST_CONTEXT_ID];
}

/** Leaves a context where Nest looks for one, as Nest does after a request-scoped middleware. */
export function attachContext(request: object, context: ContextId): void {
  if (attachedContext(request)) return;
  Reflect.defineProperty(request, REQUEST_CONTEXT_ID, { value: context });
}

/** Makes Nest keep and find the instances of context `from` in context `to`. */
export function redirectContext(from: ContextId, to: ContextId): void {
  from.getParent = (info) => to.getParent?.(info) ?? to;
}
