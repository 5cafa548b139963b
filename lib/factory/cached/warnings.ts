import { types } from 'node:util';
import { logger, nameOf } from '../../common/errors.js';
import { getOrAdd, ignoreRejection, isRecord } from '../../common/objects.js';
import { closingMethodOf } from '../../lifetime/disposal.js';
import { isBorrowed } from '../../lifetime/loans.js';
import { dependenciesOf, isDurableTree } from '../../nest/graph.js';
import { allWrappers } from '../../nest/modules.js';
import { Provider } from '../../nest/provider.js';
import type { FactoryRegistration } from '../registration.js';
import type { Entry } from './entry.js';

/** How many fields of a new product, and of the objects in them, are searched for another cache's. */
const MAX_FIELDS = 500;

const byRegistration = new WeakMap<FactoryRegistration, CacheWarnings>();

/** Warns of the uses of one cache that cannot work, once for each kind. */
export class CacheWarnings {
  private readonly given = new Set<string>();

  private constructor(private readonly registration: FactoryRegistration) {}

  static of(registration: FactoryRegistration): CacheWarnings {
    return getOrAdd(byRegistration, registration, () => new CacheWarnings(registration));
  }

  /** For a product that has nothing to dispose it with. */
  checkClosable(product: unknown): void {
    const method = closingMethodOf(product);
    if (method && !isBorrowed(product)) this.registration.warnOfNoDisposer('is cached', method);
  }

  /** For the product of a cache that is not `dependent`. `got` is what its creation got from caches. */
  checkKept(product: unknown, got: ReadonlySet<Entry>): void {
    if (got.size === 0 || this.given.has('kept')) return;
    const values = valuesIn(product);
    const isKept = (it: Entry): boolean =>
      it.needsClosing && (values.has(it.product) || values.has(it.result));
    if (![...got].some(isKept)) return;
    this.warn(
      'kept',
      `keeps a product of another cache, which may close that one at any time. Give this cache the ` +
        `option { dependent: true }, or call get() at each use.`,
    );
  }

  /** For a `get` from code that has outlived its request or scope. */
  checkLateGet(entry: Entry): void {
    const check = (): void => {
      if (!entry.needsClosing) return;
      this.warn(
        'late',
        `was got from its cache after the current request or scope had ended, as in a listener that ` +
          `nobody awaits, so it may be closed in use. Put @InScope() on that method, or give ` +
          `ActivatorModule.forRoot() the option { afterEnd: 'allow' }.`,
      );
    };
    if (entry.state === 'creating') ignoreRejection((entry.result as Promise<never>).then(check));
    else check();
  }

  /** For a shared cache that can remove a product by itself. */
  checkDurableConsumers(): void {
    const cache = this.registration.location.provider;
    if (!cache || cache.isDurable) return;
    const durable = allWrappers(cache.wrapper.host)
      .filter((it) => !it.isAlias && it.inject?.length)
      .map((it) => Provider.of(it))
      .find((it) => dependenciesOf(it).includes(cache) && isDurableTree(it));
    if (!durable) return;
    this.warn(
      'durable',
      `comes from a cache with limits, which the durable provider ${durable.name} injects. Nest ` +
        `keeps a durable provider for good, so it would keep a product that has been closed. Give ` +
        `${durable.name} { scope: Scope.REQUEST, durable: false }: the cache does the sharing.`,
    );
  }

  /** For a cache with limits that has been made with `new`, and has then become a provider. */
  warnOfProviderByHand(cache: unknown): void {
    this.warn(
      'by hand',
      `comes from a cache that was made with "new", which knows no request or scope, so its limits ` +
        `may close a product in use. List ${nameOf(cache)} in "providers". For limits from ` +
        `configuration, give Cached() the options "inject" and "useFactory".`,
    );
  }

  private warn(kind: string, problem: string): void {
    if (this.given.has(kind)) return;
    this.given.add(kind);
    logger.warn(`${this.registration.name} ${problem}`);
  }
}

/** The product, and the nearest values in its fields. It calls no getter, and looks into no proxy. */
function valuesIn(product: unknown): Set<unknown> {
  const values = new Set([product]);
  for (const value of values) {
    if (values.size > MAX_FIELDS) break;
    if (!isRecord(value) || types.isProxy(value) || ArrayBuffer.isView(value)) continue;
    for (const key of Object.keys(value).slice(0, MAX_FIELDS)) {
      values.add(Object.getOwnPropertyDescriptor(value, key)?.value);
    }
  }
  return values;
}
