import type { ContextId } from '@nestjs/core';
import { ActivatorError } from '../errors.js';
import type { Provider } from '../nest/provider.js';
import { findAsker, isTracing, mayWait } from '../nest/cycles.js';
import type { Plan, ProviderSlot } from './plan.js';
import type { Overrides } from './planner.js';

/** Where the values of a plan's slots come from. */
export interface Supply {
  readonly overrides: Overrides;
  context?: ContextId | undefined;
  /** What Nest has injected into the provider that builds the product, by token. */
  readonly injected?: ReadonlyMap<unknown, unknown>;
  /** Accept what Nest injected even if it is unfinished, as any provider in a cycle must. */
  readonly acceptsUnfinished?: boolean;
}

export function providerSlots(plan: Plan): ProviderSlot[] {
  return plan.slots.filter((slot) => slot.kind === 'provider');
}

/** The first slot that cannot be filled right now. */
export function findUnready(plan: Plan, supply: Supply): ProviderSlot | undefined {
  return plan.slots.find(
    (slot): slot is ProviderSlot => slot.kind === 'provider' && !isReady(slot, supply),
  );
}

/** The values of a plan's slots. Never one that is half-built. */
export function fill(plan: Plan, supply: Supply): unknown[] {
  return plan.slots.map((slot) => {
    if (slot.kind === 'constant') return slot.value;
    if (slot.kind === 'override') return supply.overrides.get(slot.token);
    if (!isReady(slot, supply)) throw notReady(slot, plan, supply);
    const { provider } = slot;
    const injected = supply.injected?.get(keyOf(slot));
    if (isInjected(slot, supply) && !provider.isSingleton) return injected;
    // Nest injects null for a factory provider that it did not wait for.
    return injected ?? provider.read(supply.context);
  });
}

/** Whether `prepare` has anything to wait for or to load. */
export function needsPreparing(plan: Plan): boolean {
  return plan.slots.some((slot) => slot.kind === 'provider' && !slot.provider.isReady());
}

/** Waits for unfinished singletons, then has Nest build the request-scoped providers. */
export async function prepare(plan: Plan, context: ContextId | undefined): Promise<void> {
  const scoped = providerSlots(plan).filter(({ provider }) => provider.needsRequest);
  if (!context && scoped.length > 0) {
    throw new ActivatorError(
      'MISSING_CONTEXT',
      `${scoped[0].place} needs ${scoped[0].provider.name}, which is request-scoped, but this ` +
        `Activator has no request. Use activator.forRequest(request) or activator.createScope().`,
    );
  }
  const asker = isTracing() ? await findAsker() : undefined;
  if (!started.has(plan)) await waitForSingletons(plan, asker, context);
  // One at a time: nothing is left running after a failure, and it is the faster way for a few.
  for (const slot of scoped) {
    const { provider } = slot;
    if (provider.isRequest) continue;
    if (asker && !mayWait(asker, provider, context)) throw cycle(slot, plan, asker);
    await provider.load(context as ContextId);
  }
}

/** The plans whose singletons are all finished. */
const started = new WeakSet<Plan>();

async function waitForSingletons(plan: Plan, asker?: Provider, context?: ContextId): Promise<void> {
  for (const slot of providerSlots(plan)) {
    for (const singleton of singletonsBehind(slot.provider)) {
      if (singleton.isReady()) continue;
      if (asker && !mayWait(asker, singleton, context)) throw cycle(slot, plan, asker);
      await singleton.finish();
    }
  }
  started.add(plan);
}

/** A singleton itself, or the nearest ones that a scoped provider depends on. */
function singletonsBehind(start: Provider): Provider[] {
  const reached = new Set([start]);
  for (const provider of reached) {
    if (!provider.isSingleton) provider.dependencies().forEach((it) => reached.add(it));
  }
  return [...reached].filter((provider) => provider.isSingleton);
}

/** REQUEST is the same in every module, so the injected one serves transients too. */
function keyOf({ provider, token }: ProviderSlot): unknown {
  return provider.isRequest ? provider.wrapper.token : token;
}

function isInjected(slot: ProviderSlot, { injected }: Supply): boolean {
  return injected?.has(keyOf(slot)) === true;
}

function isReady(slot: ProviderSlot, supply: Supply): boolean {
  const { provider } = slot;
  if (!isInjected(slot, supply)) return provider.isReady(supply.context);
  if (supply.acceptsUnfinished) return true;
  if (!provider.needsRequest) return provider.isFinished;
  return !provider.usesForwardRef || !supply.context || provider.isReady(supply.context);
}

function notReady({ provider, place }: ProviderSlot, plan: Plan, supply: Supply): ActivatorError {
  if (provider.needsRequest && !supply.context) {
    return new ActivatorError(
      'MISSING_CONTEXT',
      `${place} needs ${provider.name}, which is request-scoped, but the factory of ${plan.name} ` +
        `was built outside a request. Give it the option { scope: Scope.REQUEST }.`,
    );
  }
  return new ActivatorError(
    'NOT_READY',
    `${place} needs ${provider.name}, which Nest has not finished building: it uses forwardRef, ` +
      `so it may be part of a circular dependency. Create ${plan.name} in onModuleInit() or ` +
      `later, or await Activator.create(), which waits.`,
  );
}

function cycle({ provider, place }: ProviderSlot, plan: Plan, asker: Provider): ActivatorError {
  return new ActivatorError(
    'CIRCULAR_DEPENDENCY',
    `${place} needs ${provider.name}, but there is a cycle: that waits for the provider ` +
      `${asker.name}, which is waiting for this ${plan.name}. Create it once that provider is ` +
      `built, as in onModuleInit(), or remove the dependency.`,
  );
}
