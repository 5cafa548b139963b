import { isObject } from '../common/objects.js';
import { serialOf } from '../common/serial.js';
import { Tag } from '../common/tag.js';

// A factory may return what it has injected, or a view of that, as Prisma's `$extends` makes. The
// dispose method of such a product is the original's, and is not for the product's owner to call.

/** Who is to close each object that products may borrow: Nest, or an entry of a cache. */
const lenders = new WeakMap<object, unknown>();

/** The serial of a lent object. A proxy of it, and an object that inherits from it, show it too. */
const originals = new Tag<number>('original');

/** The dispose methods that lent objects have as fields, which a shallow copy shares. */
const copiedMethods = new WeakMap<object, object>();

export const DISPOSE_KEYS = [Symbol.asyncDispose, Symbol.dispose, 'onModuleDestroy'] as const;

/** Clients that have no dispose method close with one of these. */
export const CLOSING_METHODS = [
  ...['close', 'end', 'destroy', 'disconnect', 'quit'],
  ...['$disconnect', 'shutdown', 'terminate', 'dispose'],
];

const WAYS_TO_CLOSE = [...DISPOSE_KEYS, ...CLOSING_METHODS, '$client'];

/** Notes a provider's instance that a product may inject. */
export function lendInjected(value: unknown): void {
  if (lendViewsOf(value)) lenders.set(value, 'Nest');
}

/** Notes a product of a cache, until `takeBack`. */
export function lendCached(product: unknown, entry: object): void {
  if (lendViewsOf(product)) lenders.set(product, entry);
}

export function takeBack(product: unknown, entry: object): void {
  if (lenders.get(product as object) === entry) lenders.delete(product as object);
}

/**
 * Notes a value from `with`. Only its views count as borrowed, since it may itself be a product whose
 * initializer is still running. Reports whether it has anything to close.
 */
export function lendViewsOf(value: unknown): value is object {
  try {
    if (!isObject(value) || lenders.has(value)) return false;
    if (!WAYS_TO_CLOSE.some((key) => key in value)) return false;
    originals.set(value, serialOf(value));
    for (const method of ownDisposeMethods(value)) copiedMethods.set(method, value);
    return true;
  } catch {
    // A proxy that stands for a request's object may refuse to be read outside a request.
    return false;
  }
}

/** Whether a product is somebody else's to close, or is a view of such an object. */
export function isBorrowed(product: unknown): boolean {
  if (!isObject(product)) return false;
  const original = originals.get(product);
  if (typeof original === 'number') return original !== serialOf(product) || lenders.has(product);
  return ownDisposeMethods(product).some((method) => isCopy(product, copiedMethods.get(method)));
}

/** Two products of one factory may share a method. A copy also shares every other field. */
function isCopy(product: object, original: object | undefined): boolean {
  if (!original || lenders.get(original) !== 'Nest') return false;
  return Object.entries(original).every(([key, value]) => Reflect.get(product, key) === value);
}

function ownDisposeMethods(value: object): object[] {
  return DISPOSE_KEYS.map(
    (key): unknown => Object.getOwnPropertyDescriptor(value, key)?.value,
  ).filter(isObject);
}
