import { AsyncResource } from 'node:async_hooks';
import { outsideRequests } from '../common/async-context.js';
import { ActivatorError } from '../common/errors.js';
import { ignoreRejection, isObject, isThenable } from '../common/objects.js';
import {
  attempt,
  disposalFailed,
  disposalOf,
  logFailure,
  type Disposal,
  type Failure,
} from './disposal.js';
import { Holdings, type Holding } from './holdings.js';
import { asDisposer, isDisposerOf, runningDisposer } from './reentry.js';
import type { Shutdown } from './shutdown.js';
import type { User } from './user.js';

/** What an owner must know of the products of one factory. */
export interface ProductRules {
  readonly name: string;
  /** Whether `create` gave a promise of the product. A product may have a `then` of its own. */
  isPending(result: unknown): result is PromiseLike<unknown>;
  disposalOf(product: unknown): Disposal | undefined;
}

/** The rules for `Activator.create`, which always gives a promise. */
export function asyncRules(name: string): ProductRules {
  return { name, isPending: isThenable, disposalOf };
}

/** What the owner of a request or a scope has, and the application's has not. */
export interface ActivityLink {
  /** Its uses last until its own products are disposed, as a transaction needs its pool for that. */
  readonly user: User;
  /** Runs a disposer with the request or scope as the current one. */
  enter(disposal: Disposal): unknown;
  /** Hears whether the owner has a product or a creation now. */
  onChange?(hasProducts: boolean): void;
}

const owners = new WeakMap<object, Owner>();

/** The last owner that has kept this product. `release` goes by it, even after the disposal. */
export function ownerOf(product: unknown): Owner | undefined {
  return owners.get(product as object);
}

/** Holds products until a scope, a request or the application ends, then disposes them. */
export class Owner {
  /** It takes no more products. */
  hasEnded = false;
  /** It has ended, and has disposed all that it had. */
  isDisposed = false;
  private holdings?: Holdings;
  /** Creations and releases under way. They may still use the older products, so the end waits. */
  private busy?: Set<Promise<unknown>>;
  private listeners?: (() => void)[];
  private disposing?: Promise<Failure[]>;
  private readonly failures: Failure[] = [];

  constructor(
    private readonly lifetime: 'its request' | 'its scope' | 'the application',
    protected readonly shutdown?: Shutdown,
    private readonly activity?: ActivityLink,
  ) {}

  get user(): User | undefined {
    return this.activity?.user;
  }

  assertOpen(product: string): void {
    if (this.hasEnded) throw this.ended(product);
  }

  /** Creates a product, and keeps it if there is anything to call at the end. */
  adopt(rules: ProductRules, create: () => unknown): unknown {
    this.assertOpen(rules.name);
    const result = create();
    const arrive = (product: unknown): unknown => {
      const found = rules.disposalOf(product);
      const disposal = found && this.prepare(found);
      if (this.hasEnded) return this.refuse(product, disposal, rules.name);
      if (disposal) this.keep({ product, disposal, maker: rules });
      return product;
    };
    if (rules.isPending(result)) {
      return this.follow(Promise.resolve(result).then(arrive), rules.name);
    }
    if (!this.hasEnded) return arrive(result);
    // The product's own constructor has ended the scope.
    ignoreRejection(this.track(arrive(result) as Promise<never>));
    throw this.ended(rules.name);
  }

  /** Makes the end wait for a creation. At shutdown, the application's own owner waits only so long. */
  follow(creation: Promise<unknown>, product: string): Promise<unknown> {
    const { shutdown } = this;
    if (!shutdown || this.activity) return this.track(creation);
    // A request that waits for a hung creation would keep the server from stopping.
    const limited = shutdown.waitForCreation(creation).then((hasSettled) => {
      if (hasSettled) return creation;
      ignoreRejection(result);
      throw this.ended(product);
    });
    const result: Promise<unknown> = this.track(limited);
    return result;
  }

  /**
   * Every disposer of an owned or cached product is run through here. Call this as the product arrives:
   * it is to be disposed in that async context, or outside any request if it lasts until shutdown.
   */
  prepare(disposal: Disposal): Disposal {
    const { activity } = this;
    const creation = activity && new AsyncResource('nestjs-activator');
    const call = async (): Promise<unknown> =>
      await (activity ? activity.enter(disposal) : disposal());
    return () => {
      const caller = runningDisposer();
      // Users can end only a scope, so only there can a disposer come to wait for itself.
      const run =
        this.lifetime === 'its scope' ? () => asDisposer({ owner: this, caller }, call) : call;
      const work = creation ? creation.runInAsyncScope(run) : outsideRequests(run);
      this.shutdown?.noteDisposal(work);
      return work;
    };
  }

  keep(holding: Holding): void {
    this.holdings ??= new Holdings();
    this.holdings.add(holding);
    if (isObject(holding.product)) owners.set(holding.product, this);
    this.noteChange();
  }

  holds(product: unknown, maker?: object): boolean {
    return this.holdings?.find(product, maker) !== undefined;
  }

  /** Gives a product up, and says how to dispose it. */
  forget(product: unknown, maker?: object): Disposal | undefined {
    const holding = this.holdings?.find(product, maker);
    if (!holding) return undefined;
    this.holdings?.delete(holding);
    this.noteChange();
    return holding.disposal;
  }

  /** Disposes one product now, unless that has already happened. */
  async release(product: unknown, maker?: object): Promise<void> {
    const disposal = this.forget(product, maker);
    if (disposal) await this.track(Promise.resolve(disposal()));
  }

  /** Calls `listener` once every product has been disposed, which must be yet to come. */
  onDisposed(listener: () => void): void {
    this.listeners ??= [];
    this.listeners.push(listener);
  }

  /** Disposes everything, newest first. The first call rejects if any disposer failed. */
  async end(): Promise<void> {
    if (isDisposerOf(this)) {
      void this.endQuietly();
      return;
    }
    const failures = await this.close();
    if (failures.length > 0) throw disposalFailed(failures);
  }

  /** `end` for when there is no caller to tell. */
  async endQuietly(): Promise<void> {
    const failures = await this.close();
    failures.forEach(logFailure);
  }

  /** The products so far, newest first. */
  protected listHoldings(): Holding[] {
    return this.holdings?.newestFirst() ?? [];
  }

  /** Disposes these one at a time, but none that has been released meanwhile. */
  protected async disposeEach(holdings: Holding[], report: (it: Failure) => void): Promise<void> {
    for (const holding of holdings) {
      if (!this.holdings?.delete(holding)) continue;
      const failure = await attempt(holding.product, holding.disposal);
      if (failure) report(failure);
    }
  }

  /** Gives the failures to the first caller only. */
  private close(): Promise<Failure[]> | Failure[] {
    if (this.hasEnded) return this.disposing?.then(() => []) ?? [];
    this.hasEnded = true;
    if (!this.hasProducts) return this.markDisposed();
    this.disposing = this.waitAndDispose();
    return this.disposing;
  }

  private async waitAndDispose(): Promise<Failure[]> {
    const idle = this.whenIdle();
    await (this.shutdown?.waitForCreation(idle) ?? idle);
    const work = this.disposeEach(this.listHoldings(), (it) => this.report(it));
    this.shutdown?.noteDisposal(work);
    await work;
    return this.markDisposed();
  }

  /** A creation that is ending may release a product, so this looks again after each wait. */
  private async whenIdle(): Promise<void> {
    while (this.busy?.size) await Promise.all(this.busy);
  }

  private markDisposed(): Failure[] {
    this.isDisposed = true;
    // This promise remembers its caller's async context, which may be an earlier scope's.
    this.disposing = undefined;
    for (const listener of this.listeners?.splice(0) ?? []) listener();
    this.user?.end();
    this.noteChange();
    return this.failures.splice(0);
  }

  private async refuse(
    product: unknown,
    disposal: Disposal | undefined,
    name: string,
  ): Promise<never> {
    const failure = await attempt(product, disposal);
    if (failure) this.report(failure);
    throw this.ended(name);
  }

  private report(failure: Failure): void {
    if (this.isDisposed) logFailure(failure);
    else this.failures.push(failure);
  }

  /** The caller gets a promise of its own, so a failure that it ignores is still reported. */
  private track<T>(work: Promise<T>): Promise<T> {
    const forget = (): void => {
      this.busy?.delete(settled);
      this.noteChange();
    };
    const settled: Promise<unknown> = work.then(forget, forget);
    this.busy ??= new Set();
    this.busy.add(settled);
    this.noteChange();
    return work.then();
  }

  private get hasProducts(): boolean {
    return !!(this.holdings?.size || this.busy?.size);
  }

  private noteChange(): void {
    this.activity?.onChange?.(this.hasProducts && !this.isDisposed);
  }

  private ended(product: string): ActivatorError {
    const fix = this.activity
      ? `Await creation before then, or create it in a scope of its own: with @InScope() or ` +
        `activator.createScope().`
      : `Stop what brings new work, such as a worker or a timer, in onModuleDestroy(). To have ` +
        `shutdown wait longer, give ActivatorModule.forRoot() a higher "shutdownTimeoutMs".`;
    return new ActivatorError(
      'SCOPE_ENDED',
      `Cannot create ${product}: ${this.lifetime} has ended, and would never dispose it. ${fix}`,
    );
  }
}
