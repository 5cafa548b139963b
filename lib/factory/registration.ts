import { Scope } from '@nestjs/common';
import { logger } from '../common/errors.js';
import { isObject, isThenable, type Callable } from '../common/objects.js';
import type { ProductBuilder } from '../engine/product-builder.js';
import type { Sources } from '../engine/run/slots.js';
import { closingMethodOf, disposalOf, setDisposer, type Disposal } from '../lifetime/disposal.js';
import { LastingOwner } from '../lifetime/lasting-owner.js';
import { isBorrowed, lendInjected } from '../lifetime/loans.js';
import type { Owner, ProductRules } from '../lifetime/owner.js';
import { Shutdown } from '../lifetime/shutdown.js';
import type { ShutdownTask } from '../lifetime/shutdown-graph.js';
import { isSingleton, reach } from '../nest/graph.js';
import { instanceOf, isReady } from '../nest/instances.js';
import type { NestModule } from '../nest/internals.js';
import type { Provider } from '../nest/provider.js';
import { CurrentRequest } from '../request/current.js';
import { findOwner, ownerOfRequest, unobservable } from '../request/request-owner.js';
import type { Options } from './options.js';

/** Where a factory stands. One that a test has made with `new` has none of this. */
export interface Location {
  readonly module?: NestModule;
  /** The factory itself, through which shutdown finds its consumers. */
  readonly provider?: Provider | undefined;
  /** What its products inject. */
  readonly dependencies?: readonly Provider[];
  /** The scope that has made it with `createFactory`, and owns all of its products. */
  readonly owner?: Owner | undefined;
}

/** One factory in one module: what all of its instances share, and who owns their products. */
export class FactoryRegistration implements ProductRules {
  /** The owner of each product so far, for `release`. */
  private history?: WeakMap<object, Owner>;
  private lasting?: LastingOwner;
  /** The next product is for a cache, which will own it. */
  private isForCache = false;
  private hasLent = false;
  private hasWarned = false;

  constructor(
    readonly builder: ProductBuilder,
    readonly options: Options,
    readonly location: Location,
  ) {
    if (options.dispose === 'shutdown') this.lastingOwner();
    if (options.dispose === 'request') this.outliveRequests();
  }

  get name(): string {
    return this.builder.name;
  }

  get ownsProducts(): boolean {
    return !!(this.options.dispose ?? this.location.owner);
  }

  get hasLastingOwner(): boolean {
    return this.lasting !== undefined;
  }

  /** Creates a product, hands it to its owner if it has one, and notes how it is to be disposed. */
  create(owner: Owner | undefined, create: () => unknown): unknown {
    this.prepareProduct();
    const result = owner ? owner.adopt(this, create) : create();
    const note = (product: unknown): unknown => {
      if (owner && isObject(product)) {
        this.history ??= new WeakMap();
        this.history.set(product, owner);
      }
      const disposer = this.disposerFor(product);
      if (disposer) setDisposer(product, disposer);
      return product;
    };
    return this.isPending(result) ? Promise.resolve(result).then(note) : note(result);
  }

  /** Calls the factory's `create` for a cache, whose product the option `dispose` does not apply to. */
  createForCache(create: () => unknown): unknown {
    this.prepareProduct();
    this.isForCache = true;
    try {
      return create();
    } finally {
      this.isForCache = false;
    }
  }

  /** The owner of the product that is about to be created. */
  nextOwner(sources: Sources): Owner | undefined {
    const { isForCache } = this;
    this.isForCache = false;
    return isForCache ? undefined : this.ownerFor(sources);
  }

  /** Who is to own what an instance creates now. A request may not be observable any earlier. */
  ownerFor({ context, request }: Sources): Owner | undefined {
    const { module, owner } = this.location;
    const { dispose, scope } = this.options;
    if (!dispose) return owner;
    if (dispose === 'shutdown' || !module) return this.lastingOwner();
    // A singleton has no request of its own.
    const found =
      scope === Scope.REQUEST
        ? (findOwner(module, context) ?? ownerOfRequest(module, request))
        : findOwner(module, CurrentRequest.of(module).context(`The factory of ${this.name}`));
    return found ?? unobservable(this.name);
  }

  /** The owner of a product of this factory, even after it has been disposed. */
  ownerOf(product: unknown): Owner | undefined {
    return this.history?.get(product as object);
  }

  /** A primitive cannot be remembered, so this finds it only while it is owned. */
  ownerOfPrimitive(product: unknown, sources: Sources): Owner | undefined {
    const owner = this.ownerFor(sources);
    return owner?.holds(product, this) ? owner : undefined;
  }

  isPending(result: unknown): result is PromiseLike<unknown> {
    return isThenable(result) && !this.builder.isProduct(result);
  }

  disposerFor(_product: unknown): Callable | undefined {
    return this.options.disposer;
  }

  disposalOf(product: unknown): Disposal | undefined {
    const disposal = disposalOf(product, this.disposerFor(product));
    if (!disposal && this.options.dispose && !isBorrowed(product)) {
      this.warnOfNoDisposer('has the option "dispose"', closingMethodOf(product));
    }
    return disposal;
  }

  /** `reason` says why the user would expect the product to be disposed. */
  warnOfNoDisposer(reason: string, method = 'close'): void {
    if (this.hasWarned) return;
    this.hasWarned = true;
    logger.warn(
      `The factory of ${this.name} ${reason}, but has no way to dispose its product. Name one, as ` +
        `in { disposer: (product) => product.${method}() }.`,
    );
  }

  /** The owner of what lives until `app.close()`. */
  lastingOwner(): LastingOwner {
    if (this.lasting) return this.lasting;
    const { shutdown } = this;
    const owner = new LastingOwner(shutdown);
    this.lasting = owner;
    this.joinShutdownGraph({
      isLasting: true,
      emptyFor: (hook) => owner.emptyFor(hook),
      async end() {
        await shutdown?.drain();
        await owner.endQuietly();
      },
    });
    return owner;
  }

  /** Has what the products inject wait, at `app.close()`, for the requests that still hold some. */
  outliveRequests(): void {
    const { shutdown } = this;
    if (!shutdown) return;
    this.joinShutdownGraph({
      emptyFor: () => shutdown.waitForRunningWork(),
      end: () => shutdown.drain(),
    });
  }

  /** Tells shutdown what the products inject, and what to do before that is closed. */
  joinShutdownGraph(steps: Partial<ShutdownTask> = {}): void {
    const { provider, dependencies = [] } = this.location;
    const nothing = (): Promise<void> => Promise.resolve();
    const task = { provider, dependencies, isLasting: false, emptyFor: nothing, end: nothing };
    this.shutdown?.add({ ...task, ...steps });
  }

  private get shutdown(): Shutdown | undefined {
    const { module } = this.location;
    return module && Shutdown.of(module);
  }

  /** Runs before each product that somebody is to dispose. */
  private prepareProduct(): void {
    this.lasting?.warnIfEmptied(this.name);
    if (this.hasLent) return;
    this.hasLent = true;
    // A product may also be what one of its dependencies has injected, as `registry.client` is.
    for (const provider of reach([...(this.location.dependencies ?? [])], () => true)) {
      if (isSingleton(provider) && isReady(provider)) lendInjected(instanceOf(provider));
    }
  }
}
