import { ContextIdFactory, REQUEST, type ContextId } from '@nestjs/core';
import { needsRequest, reach } from '../../graph.js';
import { contextFor, load } from '../../instances.js';
import { injectorOf, refOf } from '../../modules.js';
import type { Provider } from '../../provider.js';

/**
 * Builds the durable providers behind `provider` with the strategy's payload as their REQUEST, as
 * Nest 11.2 and 12.7 do. Earlier versions would let them keep the first request of their tenant.
 */
export async function loadDurables(provider: Provider, context: ContextId): Promise<void> {
  const { host } = provider.wrapper;
  if ('shouldInjectDurablePayload' in injectorOf(host)) return;
  const twin: ContextId = {
    ...ContextIdFactory.create(),
    getParent: (info) => (info.token === REQUEST ? twin : (context.getParent?.(info) ?? context)),
  };
  refOf(host).registerRequestByContextId(context.payload, twin);
  for (const it of reach([provider], needsRequest)) {
    const isShared = needsRequest(it) && contextFor(it.wrapper, context) !== context;
    if (isShared && !it.isTransient && !it.isRequest) await load(it, twin);
  }
}
