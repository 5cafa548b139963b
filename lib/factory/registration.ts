import { Scope } from '@nestjs/common';
import { logger } from '../common/errors.js';
import { isObject, isThenable, type Callable } from '../common/objects.js';
import type { ProductBuilder } from '../engine/product-builder.js';
import type { Sources } from '../engine/run/slots.js';
import { disposalOf, setDisposer, type Disposal } from '../lifetime/disposal.js';
import { Owner, type ProductRules } from '../lifetime/owner.js';
import { Shutdown } from '../lifetime/shutdown.js';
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
  private lasting?: Owner;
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

  /** Who is to own what an instance creates now. A request may not be observable any earlier. */
  ownerFor({ context, injected }: Sources): Owner | undefined {
    const { module, owner } = this.location;
    const { dispose, scope } = this.options;
    if (!dispose) return owner;
    if (dispose === 'shutdown' || !module) return this.lastingOwner();
    // A singleton has no request of its own. A request-scoped factory injects REQUEST last.
    const found =
      scope === Scope.REQUEST
        ? (findOwner(module, context) ?? ownerOfRequest(module, injected?.at(-1)))
        : findOwner(module, CurrentRequest.of(module).context(`The factory of ${this.name}`));
    return found ?? unobservable(this.name);
  }

  /** The owner of a product of this factory, even after it has been disposed. */
  ownerOf(product: unknown): Owner | undefined {
    return this.history?.get(product as object);
  }

  isPending(result: unknown): result is PromiseLike<unknown> {
    return isThenable(result) && !this.builder.isProduct(result);
  }

  disposerFor(_product: unknown): Callable | undefined {
    return this.options.disposer;
  }

  disposalOf(product: unknown): Disposal | undefined {
    const disposal = disposalOf(product, this.disposerFor(product));
    if (!disposal && this.options.dispose) this.warnOfNoDisposer('has the option "dispose"');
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
  lastingOwner(): Owner {
    if (this.lasting) return this.lasting;
    const { module } = this.location;
    const owner = new Owner('the application', module && Shutdown.of(module));
    this.lasting = owner;
    this.atShutdown(true, async (shutdown) => {
      if (!owner.hasEnded) await shutdown.drain();
      await owner.endQuietly();
    });
    return owner;
  }

  /** Has what the products inject wait, at `app.close()`, for the requests that still hold some. */
  outliveRequests(): void {
    this.atShutdown(false, (shutdown) => shutdown.drain());
  }

  /** Has `run` called at `app.close()`, before what the products inject is closed. */
  atShutdown(isLasting: boolean, run: (shutdown: Shutdown) => Promise<void>): void {
    const { module, provider, dependencies = [] } = this.location;
    if (!module) return;
    const shutdown = Shutdown.of(module);
    shutdown.add({ provider, dependencies, isLasting, run: () => run(shutdown) });
  }
}
