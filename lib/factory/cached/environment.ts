import { outsideRequests } from '../../common/async-context.js';
import { disposalOf, disposeQuietly, type Disposal } from '../../lifetime/disposal.js';
import { LastingOwner, type Emptiable } from '../../lifetime/lasting-owner.js';
import { lendCached, takeBack } from '../../lifetime/loans.js';
import { ownerOf, type Owner } from '../../lifetime/owner.js';
import { Shutdown } from '../../lifetime/shutdown.js';
import { CurrentRequest } from '../../request/current.js';
import {
  currentOwner,
  findOwner,
  ownerOfContext,
  unobservable,
} from '../../request/request-owner.js';
import { stateOf, type BaseFactory } from '../base-factory.js';
import type { FactoryState } from '../factory-state.js';
import type { FactoryRegistration } from '../registration.js';
import { asCacheWork, CacheWork } from './cache-work.js';
import type { Entry } from './entry.js';
import { CacheWarnings } from './warnings.js';

/** What a cache needs of its factory, its owner and its application. */
export class CacheEnvironment {
  readonly name: string;
  /** Several requests share it. */
  readonly isShared: boolean;
  readonly warnings: CacheWarnings;
  /** There is none for the cache of a request whose end cannot be observed. */
  private readonly owner: Owner | undefined;
  private readonly registration: FactoryRegistration;
  private readonly shutdown: Shutdown | undefined;
  private readonly current: CurrentRequest | undefined;

  constructor(private readonly factory: BaseFactory) {
    const state = stateOf(factory);
    const { module } = state.registration.location;
    const { owner, isShared } = findLifetime(state);
    this.registration = state.registration;
    this.name = state.registration.name;
    this.warnings = CacheWarnings.of(state.registration);
    this.shutdown = module && Shutdown.of(module);
    this.current = module && CurrentRequest.of(module);
    this.owner = owner;
    this.isShared = isShared;
  }

  endWithOwner(cache: Emptiable): void {
    const { owner } = this;
    this.assertOpen();
    if (owner instanceof LastingOwner) owner.keepCache(cache);
    // A request has by then disposed, among its other products, all that needs that.
    else {
      owner?.onDisposed(() => {
        void cache.empty();
      });
    }
  }

  assertOpen(): void {
    this.owner?.assertOpen(this.name);
  }

  create(args: unknown[]): unknown {
    return this.registration.createForCache(() => this.factory.create(...args));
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
    return this.isShared ? outsideRequests(work) : work();
  }

  /** Counts a `get` as a use by whatever is current: a request, a scope, or else a cache's own work. */
  noteGet(entry: Entry): void {
    const work = CacheWork.current;
    work?.noteGet(entry);
    if (entry.state !== 'creating' && !entry.needsClosing) return;
    const owner = this.isShared && this.current ? currentOwner(this.current) : undefined;
    const user = owner?.user ?? work;
    if (user) entry.addUser(user);
    if (owner?.isDisposed && this.current?.afterEnd !== 'allow') this.warnings.checkLateGet(entry);
  }

  /** Takes a new product from whoever owns it, and says how to dispose it. */
  takeOver(entry: Entry, product: unknown): Disposal | undefined {
    const { owner } = this;
    const disposer = this.registration.disposerFor(product);
    const disposal = disposalOf(product, disposer);
    if (!disposal) {
      this.warnings.checkClosable(product);
      return undefined;
    }
    ownerOf(product)?.forget(product);
    if (!owner) {
      void disposeQuietly(product, disposer);
      return unobservable(this.name);
    }
    lendCached(product, entry);
    // A request closes its cached products in one order with its other ones.
    if (!(owner instanceof LastingOwner)) {
      owner.keep({ product: entry, disposal: () => this.close([entry]) });
    }
    return owner.prepare(asCacheWork(disposal));
  }

  onClosed(entry: Entry): void {
    takeBack(entry.product, entry);
    this.owner?.forget(entry);
  }

  /** Removes these for the end of their owner, and disposes them. Shutdown first waits for their users. */
  async close(entries: Entry[]): Promise<void> {
    for (const entry of entries) entry.remove('end');
    const leaving = entries.filter((it) => it.state === 'leaving');
    const withKeepers = leaving.flatMap((it) => [it, ...(it.links?.allKeepers() ?? [])]);
    const used = withKeepers.filter((it) => it.isInUse);
    if (used.length > 0 && this.isShared) {
      await this.shutdown?.waitWithinBudget(Promise.all(used.map((it) => it.whenUnused())));
    }
    for (const entry of withKeepers) {
      if (entry.state === 'creating') entry.links?.releaseKept();
      else entry.dropUsers();
    }
    await Promise.all(leaving.map((it) => it.whenClosed()));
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
