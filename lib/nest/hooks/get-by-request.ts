import { ContextIdFactory, type ContextId } from '@nestjs/core';
import { isObject } from '../../common/objects.js';
import { wrapOnce } from './wrap.js';

/**
 * For the whole process: lets `choose` see each request that Nest wants a context for, and answer in
 * Nest's place. This is needed only under a `ContextIdStrategy`. Nest may then set the strategy's
 * payload as REQUEST, which leads to no request, and does so only if it has attached the context itself.
 */
export function wrapGetByRequest(
  choose: (request: object, askNest: () => ContextId) => ContextId,
): void {
  wrapOnce(
    ContextIdFactory,
    'getByRequest',
    (original) =>
      function (...args: unknown[]) {
        const askNest = (): ContextId => original.apply(this, args) as ContextId;
        return isObject(args[0]) ? choose(args[0], askNest) : askNest();
      },
  );
}
