import { ActivatorError } from '../common/errors.js';
import { isObject, isThenable } from '../common/objects.js';
import { disposalFailed, disposalOf, logFailure, type Disposal, type Failure } from './dispose.js';
import { asDisposerOf, isDisposerOf } from './reentry.js';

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

/** The last owner that has kept this product. */
export function ownerOf(product: unknown): Owner | undefined {
  return owners.get(product as object);
}

/** Holds products until a scope, a request or the application ends, then disposes them. */
export class Owner {
  private products?: Map<unknown, Disposal>;
  /** Creations and releases that the end must wait for. */
  private busy?: Set<Promise<unknown>>;
  private waiting?: (() => void)[];
  private readonly failures: Failure[] = [];
  private ending?: Promise<void>;
  private isOpen = true;

  /** `onWork` hears of each disposal that is under way, so that shutdown can wait for it. */
  constructor(
    private readonly span: 'its request' | 'its scope' | 'the application',
    private readonly onWork?: (work: Promise<unknown>) => void,
  ) {}

  get hasEnded(): boolean {
    return !this.isOpen;
  }

  assertOpen(product: string): void {
    if (!this.isOpen) throw this.ended(product);
  }

  /** Creates a product, and keeps it if there is anything to call at the end. */
  adopt(rules: ProductRules, create: () => unknown): unknown {
    this.assertOpen(rules.name);
    const result = create();
    const arrive = (product: unknown): unknown => {
      const disposal = rules.disposalOf(product);
      if (!this.isOpen) return this.refuse(product, disposal, rules.name);
      if (disposal) this.keep(product, disposal);
      return product;
    };
    if (rules.isPending(result)) return this.track(Promise.resolve(result).then(arrive));
    if (this.isOpen) return arrive(result);
    // The product's own constructor has ended the scope.
    this.track(arrive(result) as Promise<never>).catch(() => undefined);
    throw this.ended(rules.name);
  }

  keep(product: unknown, disposal: Disposal): void {
    (this.products ??= new Map()).set(product, disposal);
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
    const work = this.track(this.run(disposal));
    this.onWork?.(work);
    await work;
  }

  /** Calls `callback` once every product has been disposed. The owner must still be open. */
  afterEnd(callback: () => void): void {
    (this.waiting ??= []).push(callback);
  }

  /** Disposes everything, newest first. The first call rejects if any disposer failed. */
  async end(): Promise<void> {
    if (isDisposerOf(this)) return void this.endQuietly();
    const failures = await this.drain();
    if (failures.length > 0) throw disposalFailed(failures);
  }

  /** `end` for when there is no caller to tell. */
  async endQuietly(): Promise<void> {
    (await this.drain()).forEach(logFailure);
  }

  private drain(): Promise<Failure[]> | Failure[] {
    if (!this.isOpen) return this.ending?.then(() => []) ?? [];
    this.isOpen = false;
    if (!this.products?.size && !this.busy?.size && !this.waiting) return [];
    this.ending = this.disposeAll();
    this.onWork?.(this.ending);
    return this.ending.then(() => this.failures.splice(0));
  }

  private async disposeAll(): Promise<void> {
    // An unfinished initializer may still be using the older products.
    do await Promise.all([...(this.busy ?? [])]);
    while (this.busy?.size);
    for (const product of [...(this.products?.keys() ?? [])].reverse()) {
      await this.disposeNoting(product, this.forget(product));
    }
    this.waiting?.splice(0).forEach((callback) => callback());
  }

  private async refuse(
    product: unknown,
    disposal: Disposal | undefined,
    name: string,
  ): Promise<never> {
    await this.disposeNoting(product, disposal);
    throw this.ended(name);
  }

  private async disposeNoting(product: unknown, disposal: Disposal | undefined): Promise<void> {
    if (disposal)
      await this.run(disposal).catch((error: unknown) => this.failures.push({ product, error }));
  }

  /** Users can end only a scope, so only there can a disposer come to wait for itself. */
  private async run(disposal: Disposal): Promise<void> {
    await (this.span === 'its scope' ? asDisposerOf(this, disposal) : disposal());
  }

  /** The caller gets a promise of its own, so a failure that it ignores is still reported. */
  private track<T>(work: Promise<T>): Promise<T> {
    const busy = (this.busy ??= new Set());
    const forget = (): boolean => busy.delete(settled);
    const settled: Promise<unknown> = work.then(forget, forget);
    busy.add(settled);
    return work.then();
  }

  private ended(product: string): ActivatorError {
    return new ActivatorError(
      'SCOPE_ENDED',
      `Cannot create ${product}: ${this.span} has ended, and would never dispose it. Await ` +
        `creation before then, or create it in a new activator.createScope().`,
    );
  }
}
