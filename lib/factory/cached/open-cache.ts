import { Scope } from '@nestjs/common';
import { ActivatorError } from '../../common/errors.js';
import { Tracker } from '../../request/tracker.js';
import { stateOf, type BaseFactory } from '../base-factory.js';
import { definitionOf } from '../definition.js';
import type { FactoryState } from '../factory-state.js';
import { disposalOf, disposeQuietly } from '../../lifetime/dispose.js';
import { Owner, ownerOf } from '../../lifetime/owner.js';
import { findOwner, unobservable } from '../../request/request-owner.js';
import { Cache, outside, type Limits } from './cache.js';

function livesForOneRequest(factory: BaseFactory): boolean {
  const { scope, durable } = definitionOf(factory.constructor).options;
  return (scope === Scope.REQUEST || !!stateOf(factory).sources.context) && !durable;
}

/** Gives the cache its place in the shutdown now, as its first `get` may come in the middle of that. */
export function joinShutdown(factory: BaseFactory): void {
  const { registration } = stateOf(factory).shared;
  if (livesForOneRequest(factory)) registration?.outliveRequests();
  else registration?.shutdownOwner();
}

/** Makes the cache of one factory instance, and has it closed when that instance's life is over. */
export function openCache(factory: BaseFactory, limits: Limits): Cache {
  const state = stateOf(factory);
  assertOriginal(state);
  const { shared, sources, owner: factoryOwner } = state;
  const { products, registration } = shared;
  const { dispose } = definitionOf(factory.constructor).options;
  const isPerRequest = livesForOneRequest(factory);
  const tracker = registration && Tracker.of(registration.module);
  let owner: Owner | undefined;
  if (dispose) owner = factoryOwner?.();
  else if (!registration) owner = new Owner('the application');
  else if (isPerRequest) owner = findOwner(registration.module, sources.context);
  else owner = registration.shutdownOwner();

  // A shared product must hold nothing of the request that happens to ask for it first.
  const isolate = <T>(work: () => T): T =>
    outside.runInAsyncScope(() => (tracker ? tracker.run(undefined, work) : work()));

  const cache = new Cache(
    {
      create: (args) => factory.create(...args),
      isolate: isPerRequest ? (work) => work() : isolate,
      isPending: (result) => products.isPending(result),
      assertOpen: () => owner?.assertOpen(products.name),
      borrower: () => (isPerRequest ? undefined : tracker?.owner()),
      takeOver(product) {
        (ownerOf(product) ?? owner)?.forget(product);
        const disposal = disposalOf(product, products.disposerFor(product));
        if (owner || !disposal) return disposal;
        void disposeQuietly(product, products.disposerFor(product));
        return unobservable(products.name);
      },
    },
    limits,
  );
  owner?.assertOpen(products.name);
  owner?.keep(cache, () => cache.close());
  return cache;
}

export function assertOriginal({ sources, shared }: FactoryState): void {
  if (sources.overrides.length === 0) return;
  throw new ActivatorError(
    'INVALID_ARGUMENT',
    `A copy from with() has no cache of ${shared.products.name}, since others would get its ` +
      `products. Call create() on the copy, or use the original.`,
  );
}
