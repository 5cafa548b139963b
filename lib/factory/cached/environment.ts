import { ActivatorError } from '../../common/errors.js';
import { isObject } from '../../common/objects.js';
import { disposalOf, disposeQuietly, type Disposal } from '../../lifetime/disposal.js';
import { ownerOf, type Owner } from '../../lifetime/owner.js';
import { Shutdown } from '../../lifetime/shutdown.js';
import type { NestModule } from '../../nest/internals.js';
import { CurrentRequest } from '../../request/current.js';
import {
  findOwner,
  ownerOfActivity,
  ownerOfContext,
  unobservable,
} from '../../request/request-owner.js';
import { stateOf, type BaseFactory } from '../base-factory.js';
import type { FactoryState } from '../factory-state.js';
import type { FactoryRegistration } from '../registration.js';
import { outsideRequests } from './timers.js';

const CLOSING_METHODS = ['close', 'end', 'destroy', 'disconnect', 'quit'];

/** What a cache needs of its factory and its application. */
export class CacheEnvironment {
  readonly name: string;
  readonly shutdown: Shutdown | undefined;
  /** Closes the cache. There is none for the cache of a request whose end cannot be observed. */
  readonly owner: Owner | undefined;
  private readonly registration: FactoryRegistration;
  private readonly module: NestModule | undefined;
  private readonly current: CurrentRequest | undefined;
  /** Several requests share it. */
  private readonly isShared: boolean;

  constructor(private readonly factory: BaseFactory) {
    const state = stateOf(factory);
    const { module } = state.registration.location;
    const { owner, isShared } = findLifetime(state);
    this.registration = state.registration;
    this.name = state.registration.name;
    this.module = module;
    this.shutdown = module && Shutdown.of(module);
    this.current = module && CurrentRequest.of(module);
    this.owner = owner;
    this.isShared = isShared;
  }

  create(args: unknown[]): unknown {
    this.owner?.assertOpen(this.name);
    return this.factory.create(...args);
  }

  isPending(result: unknown): result is PromiseLike<unknown> {
    return this.registration.isPending(result);
  }

  /** Has the owner wait for a creation before it closes the cache. */
  follow(creation: Promise<unknown>): Promise<unknown> {
    return this.owner?.follow(creation, this.name) ?? creation;
  }

  /** A shared product must hold nothing of the request that happens to ask for it first. */
  isolate<T>(work: () => T): T {
    if (!this.isShared) return work();
    const { current } = this;
    return outsideRequests.runInAsyncScope(() => (current ? current.run(undefined, work) : work()));
  }

  /** The current request or scope, which a shared product must outlive. */
  currentUser(): Owner | undefined {
    const { module, current } = this;
    const activity = this.isShared ? current?.activity : undefined;
    return activity && module && (ownerOfActivity(module, activity) ?? current?.scope?.owner);
  }

  /** Takes a new product from whoever owns it, and says how to dispose it. */
  takeOver(product: unknown): Disposal | undefined {
    (ownerOf(product) ?? this.owner)?.forget(product);
    const disposer = this.registration.disposerFor(product);
    const disposal = disposalOf(product, disposer);
    if (!disposal) this.warnIfClosable(product);
    if (!disposal || this.owner) return disposal;
    void disposeQuietly(product, disposer);
    return unobservable(this.name);
  }

  private warnIfClosable(product: unknown): void {
    if (!isObject(product)) return;
    const has = (name: string): boolean =>
      name in product && typeof Reflect.get(product, name) === 'function';
    const method = CLOSING_METHODS.find(has);
    if (method) this.registration.warnOfNoDisposer('is cached', method);
  }
}

/** How long the cache of one factory instance lives. */
function findLifetime({ registration, sources }: FactoryState): {
  owner: Owner | undefined;
  isShared: boolean;
} {
  const { module, provider } = registration.location;
  const { context } = sources;
  if (!module || !context) return { owner: registration.lastingOwner(), isShared: true };
  if (!provider?.isDurable) {
    return { owner: findOwner(module, context) ?? registration.ownerFor(sources), isShared: false };
  }
  // Where the strategy has found no tenant, the instance is in the request's own context.
  const owner = ownerOfContext(module, context);
  return { owner: owner ?? registration.lastingOwner(), isShared: !owner };
}

export function assertOriginal({ sources, registration }: FactoryState): void {
  if (sources.overrides.length === 0) return;
  throw new ActivatorError(
    'INVALID_ARGUMENT',
    `A copy from with() has no cache of ${registration.name}, since others would get its ` +
      `products. Call create() on the copy, or use the original.`,
  );
}
