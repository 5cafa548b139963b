import type { ContextId } from '@nestjs/core';
import { ActivatorError } from '../../common/errors.js';
import { lendInjected, lendViewsOf } from '../../lifetime/loans.js';
import { isSingleton, needsRequest } from '../../nest/graph.js';
import { instanceOf, isFinished, isReady } from '../../nest/instances.js';
import type { Provider } from '../../nest/provider.js';
import type { Override, Plan, ProviderSlot } from '../plan/plan.js';

/** Where the values of a plan's slots come from. */
export interface Sources {
  readonly overrides: readonly Override[];
  /** Which request's instances to take. */
  readonly context?: ContextId | undefined;
  /** What Nest has injected into the provider that builds the product. */
  readonly injected?: readonly unknown[];
  /** The REQUEST among those, if there is one. */
  readonly request?: unknown;
  /** Says which unfinished providers to take as blank instances, as Nest does in a cycle. */
  readonly takesBlank?: (provider: Provider) => boolean;
}

export function providerSlots(plan: Plan): ProviderSlot[] {
  return plan.slots.filter((slot) => slot.kind === 'provider');
}

/** Whether `fill` would succeed right now. */
export function canFill(plan: Plan, sources: Sources): boolean {
  return plan.slots.every((slot) => slot.kind !== 'provider' || hasValue(slot, sources));
}

/** The values of a plan's slots. It throws rather than give one that is half-built. */
export function fill(plan: Plan, sources: Sources): unknown[] {
  return plan.slots.map((slot) => {
    if (slot.kind === 'provider') {
      if (!hasValue(slot, sources)) throw notReady(slot, plan, sources);
      const instance = instanceFor(slot, sources);
      if (!slot.provider.isRequest) lendInjected(instance);
      return instance;
    }
    const { value } = slot.kind === 'constant' ? slot : sources.overrides[slot.index];
    lendViewsOf(value);
    return value;
  });
}

function instanceFor({ provider, injectedAt }: ProviderSlot, sources: Sources): unknown {
  if (!sources.injected || injectedAt < 0) return instanceOf(provider, sources.context);
  const injected = sources.injected[injectedAt];
  // In a `forwardRef` cycle Nest injects null for a `useFactory` singleton. It exists by now.
  return isSingleton(provider) ? (injected ?? instanceOf(provider)) : injected;
}

function hasValue({ provider, injectedAt }: ProviderSlot, sources: Sources): boolean {
  const { context } = sources;
  if (!sources.injected) return isReady(provider, context) || !!sources.takesBlank?.(provider);
  if (injectedAt < 0) return isReady(provider, context);
  if (sources.takesBlank?.(provider)) return true;
  if (!needsRequest(provider)) return isFinished(provider);
  return !provider.usesForwardRef || !context || isReady(provider, context);
}

function notReady({ provider, place }: ProviderSlot, plan: Plan, sources: Sources): ActivatorError {
  if (needsRequest(provider) && !sources.context) {
    return new ActivatorError(
      'MISSING_CONTEXT',
      `${place} needs ${provider.name}, which is request-scoped, but the factory of ${plan.blueprint.name} ` +
        `was built outside a request. Give it the option { scope: Scope.REQUEST }.`,
    );
  }
  return new ActivatorError(
    'NOT_READY',
    `${place} needs ${provider.name}, which Nest has not finished building: it uses forwardRef, ` +
      `so it may be part of a circular dependency. Create ${plan.blueprint.name} in onModuleInit() or ` +
      `later, or await Activator.create(), which waits.`,
  );
}
