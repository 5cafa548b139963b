import { ContextIdFactory, type ContextId } from '@nestjs/core';
import { isObject } from '../../common/objects.js';
import { patch } from './patch.js';

/**
 * Lets `choose` see each request that Nest wants a context for, and answer in Nest's place. Nothing
 * else leads from a message's `@Ctx()` or a durable route to that context. And where `forRequest`
 * came first, Nest takes its context, and sets REQUEST in there as it always does.
 */
export function wrapGetByRequest(
  choose: (request: object, byNest: () => ContextId) => ContextId,
): void {
  patch(
    ContextIdFactory,
    'getByRequest',
    (original) =>
      function (...args: unknown[]) {
        const byNest = (): ContextId => original.apply(this, args) as ContextId;
        return isObject(args[0]) ? choose(args[0], byNest) : byNest();
      },
  );
}
