import type { ContextId } from '@nestjs/core';
import type { InstanceHost, Wrapper } from '../internals.js';
import { wrapMethod } from './wrap.js';

/** Calls `hear` whenever Nest looks at an instance of this one provider, built or not. */
export function onInstanceRead(
  wrapper: Wrapper,
  hear: (host: InstanceHost, context: ContextId) => void,
): void {
  wrapMethod(
    wrapper,
    'getInstanceByContextId',
    (original) =>
      function (context: ContextId, inquirerId: unknown) {
        const host = original.call(this, context, inquirerId) as InstanceHost;
        hear(host, context);
        return host;
      },
  );
}
