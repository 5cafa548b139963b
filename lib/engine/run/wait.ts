import type { ContextId } from '@nestjs/core';
import { ActivatorError, logger } from '../../common/errors.js';
import { getOrAdd } from '../../common/objects.js';
import { finishesWithin, inSeconds, SLOW_MS } from '../../common/time.js';
import { dependenciesOf, isSingleton, needsRequest, reach } from '../../nest/graph.js';
import { loadDurables } from '../../nest/hooks/old-nest/durable-payload.js';
import { findCaller, isTracing } from '../../nest/hooks/trace-calls.js';
import { finish, hostOf, isFinished, isReady, load } from '../../nest/instances.js';
import type { Provider } from '../../nest/provider.js';
import type { Plan, ProviderSlot } from '../plan/plan.js';
import { providerSlots } from './slots.js';

/** What each async provider is waiting for through a product, which Nest's graph does not show. */
const waits = new WeakMap<object, Provider[]>();

/**
 * Waits for unfinished singletons, then has Nest build the request-scoped providers. Gives the
 * providers that it could not wait for, because they are in a `forwardRef` cycle with the caller.
 */
export async function wait(plan: Plan, context: ContextId | undefined): Promise<Provider[]> {
  plan.scoped ??= providerSlots(plan).filter((it) => needsRequest(it.provider));
  const { scoped } = plan;
  if (!context && scoped.length > 0) throw noRequest(scoped[0]);
  const caller = isTracing() ? await findCaller() : undefined;
  const blanks: Provider[] = [];
  const mustWait = (slot: ProviderSlot, target: Provider): boolean => {
    if (!caller || mayWait(caller, target, context)) return true;
    const isForward = slot.isForward && target === slot.provider && target.usesForwardRef;
    if (!isForward || !target.type) throw cycle(slot, plan, caller);
    blanks.push(target);
    return false;
  };
  for (const slot of plan.hasStarted ? [] : providerSlots(plan)) {
    for (const singleton of reach([slot.provider], (it) => !isSingleton(it)).filter(isSingleton)) {
      if (singleton.isEnhancer || isReady(singleton) || !mustWait(slot, singleton)) continue;
      await reportIfSlow(finish(singleton), slot, singleton);
    }
  }
  plan.hasStarted = blanks.length === 0;
  // One at a time: nothing is left running after a failure, and it is the faster way for a few.
  for (const slot of scoped) {
    const { provider } = slot;
    if (provider.isRequest || !mustWait(slot, provider)) continue;
    const mayHang = factoriesBehind(provider).some((it) => isUnderWay(it, context));
    if (context?.payload !== undefined) await loadDurables(provider, context);
    const loading = load(provider, context as ContextId);
    await (mayHang ? reportIfSlow(loading, slot, provider) : loading);
  }
  return blanks;
}

const factories = new WeakMap<Provider, Provider[]>();

/** The request-scoped `useFactory` providers that this one needs. Only those can wait for a product. */
function factoriesBehind(provider: Provider): Provider[] {
  const isFactory = (it: Provider): boolean => !!it.factory && needsRequest(it) && !it.isRequest;
  return getOrAdd(factories, provider, () => reach([provider], needsRequest).filter(isFactory));
}

function isUnderWay(provider: Provider, context: ContextId | undefined): boolean {
  const { isPending, isResolved } = hostOf(provider, context);
  return !!isPending && !isResolved;
}

/** Some cycles cannot be told from a slow provider, so a long wait says what it is waiting for. */
async function reportIfSlow(
  work: Promise<unknown>,
  slot: ProviderSlot,
  target: Provider,
): Promise<void> {
  if (!(await finishesWithin(work, SLOW_MS))) {
    logger.warn(
      `${slot.place} has waited ${inSeconds(SLOW_MS)} for ${target.name}. If that provider ` +
        `is itself waiting for this product, there is a cycle, and neither will finish.`,
    );
  }
  await work;
}

/** Notes that `waiter` is about to wait for `target`. Gives false if `target` waits for it. */
function mayWait(waiter: Provider, target: Provider, context?: ContextId): boolean {
  // A provider that builds in another context holds nothing up in this one.
  if (needsRequest(waiter) && !hostOf(waiter, context).isPending) return true;
  const waitsOf = (provider: Provider): Provider[] => waits.get(hostOf(provider, context)) ?? [];
  const blocked = new Set([target]);
  for (const provider of blocked) {
    if (needsRequest(provider) ? isReady(provider, context) : isFinished(provider)) continue;
    if (provider === waiter) return false;
    const awaited = dependenciesOf(provider).filter((it) => !it.usesForwardRef);
    [...awaited, ...waitsOf(provider)].forEach((it) => blocked.add(it));
  }
  waits.set(hostOf(waiter, context), [...waitsOf(waiter), target]);
  return true;
}

function noRequest({ provider, place }: ProviderSlot): ActivatorError {
  return new ActivatorError(
    'MISSING_CONTEXT',
    `${place} needs ${provider.name}, which is request-scoped, but this Activator has no ` +
      `request. Use activator.forRequest(request) or activator.createScope().`,
  );
}

function cycle({ provider, place }: ProviderSlot, plan: Plan, caller: Provider): ActivatorError {
  return new ActivatorError(
    'CIRCULAR_DEPENDENCY',
    `${place} needs ${provider.name}, but there is a cycle: that waits for the provider ` +
      `${caller.name}, which is waiting for this ${plan.blueprint.name}. Create it once that provider is ` +
      `built, as in onModuleInit(), or remove the dependency.`,
  );
}
