import type { ContextId } from '@nestjs/core';
import type { Callable } from '../common/objects.js';
import { needsRequest, parametersOf } from './graph.js';
import { decoratorOf, hostOf, instanceOf, isReady } from './instances.js';
import { injectorOf } from './modules.js';
import type { Provider } from './provider.js';

/**
 * Calls the `useFactory` of a request-scoped provider without Nest's injector, which makes dozens of
 * promises for each. It leaves the result in Nest's record as Nest would, so that all who inject the
 * provider in that context share it. The agreement test holds it to that.
 */
export class FactoryCall {
  private constructor(
    private readonly provider: Provider,
    private readonly inputs: readonly Provider[],
  ) {}

  /** There is none for a class, nor where Nest would do more than pass ready instances. */
  static of(provider: Provider): FactoryCall | undefined {
    if (!provider.factory || decoratorOf(provider)) return undefined;
    const inputs = parametersOf(provider).map((it) => it.provider);
    const isPlain = (it: Provider | undefined): it is Provider =>
      !!it && !it.isTransient && !(it.usesForwardRef && needsRequest(it));
    return inputs.every(isPlain) ? new FactoryCall(provider, inputs) : undefined;
  }

  /** Under a `ContextIdStrategy`, and once Nest has begun to build it, the provider is left to Nest. */
  isPossible(context: ContextId): boolean {
    if (context.getParent) return false;
    const { isPending, isResolved } = hostOf(this.provider, context);
    if (isPending || isResolved) return false;
    return this.inputs.every((it) => isReady(it, context));
  }

  /** Gives a promise only if the `useFactory` does. */
  run(context: ContextId): Promise<void> | undefined {
    const { wrapper, factory } = this.provider;
    const args = this.inputs.map((it) => instanceOf(it, context));
    // Read right before the call, as Nest does. That tells `provideInstance` its context.
    const record = hostOf(this.provider, context);
    const result = (factory as Callable<Partial<PromiseLike<unknown>> | null>).apply(wrapper, args);
    const keep = (instance: unknown): void => {
      record.instance = instance;
      record.isResolved = true;
    };
    if (typeof result?.then !== 'function') {
      keep(result);
      return undefined;
    }
    // Whoever asks Nest for the provider meanwhile waits for this signal.
    const signal = injectorOf(wrapper.host).applySettlementSignal(record, wrapper);
    return Promise.resolve(result).then(
      (instance) => {
        keep(instance);
        signal.complete();
      },
      (error: unknown) => {
        wrapper.removeInstanceByContextId(context);
        signal.error(error);
        throw error;
      },
    );
  }
}
