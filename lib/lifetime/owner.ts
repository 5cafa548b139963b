import { ActivatorError } from '../common/errors.js';
import { isThenable } from '../common/objects.js';
import { describeFailure, dispose, logFailure, type Failure } from './dispose.js';

/** Holds products until a scope, a request or the application ends, then disposes them. */
export class Owner {
  private readonly products = new Set<unknown>();
  /** Creations and releases that the end must wait for. */
  private readonly busy = new Set<Promise<unknown>>();
  private readonly failures: Failure[] = [];
  private ending?: Promise<void>;

  /** `span` is what the products live for, as in "its request". */
  constructor(private readonly span: string) {}

  assertOpen(product: string): void {
    if (this.ending) throw this.ended(product);
  }

  /** Creates a product and keeps it. `name` is for messages. */
  adopt(name: string, create: () => unknown): unknown {
    this.assertOpen(name);
    const result = create();
    if (!isThenable(result) && !this.ending) {
      this.products.add(result);
      return result;
    }
    const arrival = this.track(
      Promise.resolve(result).then(async (product) => {
        if (!this.ending) {
          this.products.add(product);
          return product;
        }
        await this.disposeNoting(product);
        throw this.ended(name);
      }),
    );
    if (isThenable(result)) return arrival;
    // The product's own constructor has ended the scope.
    arrival.catch(() => undefined);
    throw this.ended(name);
  }

  /** Disposes one product now, unless that has already happened. */
  async release(product: unknown): Promise<void> {
    if (this.products.delete(product)) await this.track(dispose(product));
  }

  /** Disposes everything, newest first. The first call rejects if any disposer failed. */
  async end(): Promise<void> {
    const failures = await this.drain();
    if (failures.length === 0) return;
    const message = failures.map(describeFailure).join('\n');
    const errors = failures.map(({ error }) => error);
    throw Object.assign(new ActivatorError('DISPOSAL_FAILED', message), { errors });
  }

  /** `end` for when there is no caller to tell. */
  async endQuietly(): Promise<void> {
    (await this.drain()).forEach(logFailure);
  }

  private async drain(): Promise<Failure[]> {
    const isFirst = !this.ending;
    await (this.ending ??= this.disposeAll());
    return isFirst ? this.failures.splice(0) : [];
  }

  private async disposeAll(): Promise<void> {
    // An unfinished initializer may still be using the older products.
    do await Promise.all(this.busy);
    while (this.busy.size > 0);
    for (const product of [...this.products].reverse()) {
      if (this.products.delete(product)) await this.disposeNoting(product);
    }
  }

  private disposeNoting(product: unknown): Promise<void> {
    return dispose(product).catch((error: unknown) => void this.failures.push({ product, error }));
  }

  /** The caller gets a promise of its own, so a failure that it ignores is still reported. */
  private track<T>(work: Promise<T>): Promise<T> {
    const forget = (): boolean => this.busy.delete(settled);
    const settled: Promise<unknown> = work.then(forget, forget);
    this.busy.add(settled);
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
