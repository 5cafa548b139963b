import type { ProductBuilder } from '../engine/builder.js';
import { logger } from '../common/errors.js';
import { isObject, isThenable, type Callable } from '../common/objects.js';
import { disposalOf, disposerOf, setDisposer, type Disposal } from '../lifetime/dispose.js';
import { ownerOf, type Owner, type ProductRules } from '../lifetime/owner.js';

/** How the products of one factory end. All of its instances and copies share this. */
export class Products implements ProductRules {
  /** The owner of each product so far, for `release`. */
  private history?: WeakMap<object, Owner>;

  /** `mustDispose` is true where the user has asked for disposal, and would miss it. */
  constructor(
    private readonly builder: ProductBuilder,
    readonly disposer?: Callable,
    private mustDispose = false,
  ) {}

  get name(): string {
    return this.builder.name;
  }

  isPending(result: unknown): result is PromiseLike<unknown> {
    return isThenable(result) && !this.builder.isProduct(result);
  }

  disposalOf(product: unknown): Disposal | undefined {
    if (this.builder.delegates && ownerOf(product)) return undefined;
    const disposal = disposalOf(product, this.disposerFor(product));
    if (!disposal && this.mustDispose) {
      this.mustDispose = false;
      logger.warn(
        `The factory of ${this.name} has the option "dispose", but its product has nothing to ` +
          `call. Name the way to close it, as in { disposer: (product) => product.close() }.`,
      );
    }
    return disposal;
  }

  /** The product of an entry of `oneOf` keeps the disposer that it came with. */
  disposerFor(product: unknown): Callable | undefined {
    return (this.builder.delegates ? disposerOf(product) : undefined) ?? this.disposer;
  }

  /** Creates a product, hands it to `owner` if there is one, and notes how it is to end. */
  create(owner: Owner | undefined, create: () => unknown): unknown {
    const result = owner ? owner.adopt(this, create) : create();
    const note = (product: unknown): unknown => {
      if (owner && isObject(product)) (this.history ??= new WeakMap()).set(product, owner);
      const disposer = this.disposerFor(product);
      if (disposer) setDisposer(product, disposer);
      return product;
    };
    return this.isPending(result) ? result.then(note) : note(result);
  }

  /** The owner of a product of this factory, even after it has been disposed. */
  ownerOf(product: unknown): Owner | undefined {
    const delegated = this.builder.delegates ? ownerOf(product) : undefined;
    return delegated ?? this.history?.get(product as object);
  }
}
