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
import { asDisposerOf, isDisposerOf } from './reentry.js';
import type { Shutdown } from './shutdown.js';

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
  private products?: Map<unknown, Disposal>;
  /** Creations and releases under way. They may still use the older products, so the end waits. */
  private busy?: Set<Promise<unknown>>;
  private listeners?: (() => void)[];
  private disposing?: Promise<Failure[]>;
  private readonly failures: Failure[] = [];

  /** `inContext` runs a disposer with the request or scope as the current one. */
  constructor(
    private readonly lifetime: 'its request' | 'its scope' | 'the application',
    private readonly shutdown?: Shutdown,
    private readonly inContext?: (disposal: Disposal) => unknown,
  ) {}

  assertOpen(product: string): void {
    if (this.hasEnded) throw this.ended(product);
  }

  /** Creates a product, and keeps it if there is anything to call at the end. */
  adopt(rules: ProductRules, create: () => unknown): unknown {
    this.assertOpen(rules.name);
    const result = create();
    const arrive = (product: unknown): unknown => {
      const disposal = rules.disposalOf(product);
      if (this.hasEnded) return this.refuse(product, disposal, rules.name);
      if (disposal) this.keep(product, disposal);
      return product;
    };
    if (rules.isPending(result))
      return this.follow(Promise.resolve(result).then(arrive), rules.name);
    if (!this.hasEnded) return arrive(result);
    // The product's own constructor has ended the scope.
    ignoreRejection(this.track(arrive(result) as Promise<never>));
    throw this.ended(rules.name);
  }

  /** Makes the end wait for a creation. At shutdown, the application's own owner waits only so long. */
  follow(creation: Promise<unknown>, product: string): Promise<unknown> {
    const { shutdown } = this;
    if (!shutdown || this.lifetime !== 'the application') return this.track(creation);
    // A request that waits for a hung creation would keep the server from stopping.
    const limited = shutdown.waitFor(creation).then((hasSettled) => {
      if (hasSettled) return creation;
      ignoreRejection(result);
      throw this.ended(product);
    });
    const result: Promise<unknown> = this.track(limited);
    return result;
  }

  keep(product: unknown, disposal: Disposal): void {
    this.products ??= new Map();
    this.products.set(product, disposal);
    if (isObject(product)) owners.set(product, this);
  }

  /** Gives a product up, and says how to dispose it. */
  forget(product: unknown): Disposal | undefined {
    const disposal = this.products?.get(product);
    this.products?.delete(product);
    return disposal;
  }

  /** Disposes one product now, unless that has already happened. */
  async release(product: unknown): Promise<void> {
    const disposal = this.forget(product);
    if (!disposal) return;
    const work = this.run(disposal);
    this.shutdown?.noteDisposal(work);
    await this.track(work);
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

  /** Gives the failures to the first caller only. */
  private close(): Promise<Failure[]> | Failure[] {
    if (this.hasEnded) return this.disposing?.then(() => []) ?? [];
    this.hasEnded = true;
    if (!this.products?.size && !this.busy?.size) return this.finish();
    this.disposing = this.waitAndDispose();
    return this.disposing;
  }

  private async waitAndDispose(): Promise<Failure[]> {
    const idle = this.whenIdle();
    await (this.shutdown?.waitFor(idle) ?? idle);
    const work = this.disposeAll();
    this.shutdown?.noteDisposal(work);
    return work;
  }

  private async whenIdle(): Promise<void> {
    do await Promise.all([...(this.busy ?? [])]);
    while (this.busy?.size);
  }

  private async disposeAll(): Promise<Failure[]> {
    const newestFirst = [...(this.products?.keys() ?? [])].reverse();
    for (const product of newestFirst) await this.dispose(product, this.forget(product));
    return this.finish();
  }

  private finish(): Failure[] {
    this.isDisposed = true;
    for (const listener of this.listeners?.splice(0) ?? []) listener();
    return this.failures.splice(0);
  }

  private async refuse(
    product: unknown,
    disposal: Disposal | undefined,
    name: string,
  ): Promise<never> {
    const work = this.dispose(product, disposal);
    this.shutdown?.noteDisposal(work);
    await work;
    throw this.ended(name);
  }

  private async dispose(product: unknown, disposal: Disposal | undefined): Promise<void> {
    const failure = disposal && (await attempt(product, () => this.run(disposal)));
    if (!failure) return;
    if (this.isDisposed) logFailure(failure);
    else this.failures.push(failure);
  }

  private async run(disposal: Disposal): Promise<void> {
    const call = (): unknown => (this.inContext ? this.inContext(disposal) : disposal());
    // Users can end only a scope, so only there can a disposer come to wait for itself.
    await (this.lifetime === 'its scope' ? asDisposerOf(this, call) : call());
  }

  /** The caller gets a promise of its own, so a failure that it ignores is still reported. */
  private track<T>(work: Promise<T>): Promise<T> {
    this.busy ??= new Set();
    const forget = (): unknown => this.busy?.delete(settled);
    const settled: Promise<unknown> = work.then(forget, forget);
    this.busy.add(settled);
    return work.then();
  }

  private ended(product: string): ActivatorError {
    return new ActivatorError(
      'SCOPE_ENDED',
      `Cannot create ${product}: ${this.lifetime} has ended, and would never dispose it. Await ` +
        `creation before then, or create it in a new activator.createScope().`,
    );
  }
}
