import type { ContextId } from '@nestjs/core';
import type { Class } from '../../common/objects.js';
import type { Wrapper } from '../internals.js';
import type { Provider } from '../provider.js';

/**
 * Has Nest set `key` on each instance of a request-scoped provider to the context that it was
 * built in. REQUEST does not lead there under `ModuleRef.resolve`, nor in a durable provider.
 */
export function injectContext({ wrapper }: Provider, key: symbol): void {
  const InstanceWrapper = wrapper.constructor as Class<Wrapper>;
  const probe = new InstanceWrapper({ token: key, name: key, host: wrapper.host });
  probe.getInstanceByContextId = (context: ContextId) => ({ instance: context, isResolved: true });
  // A durable instance outlives its first request, so it gets the tenant's context.
  probe.isDependencyTreeDurable = () => wrapper.isDependencyTreeDurable();
  wrapper.addPropertiesMetadata(key, probe);
}
