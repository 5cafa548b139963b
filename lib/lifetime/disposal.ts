import { ActivatorError, listOf, logger, nameOf, oneLine } from '../common/errors.js';
import { isObject, type Callable } from '../common/objects.js';
import { CLOSING_METHODS, DISPOSE_KEYS, isBorrowed } from './loans.js';

/** Ends one product. */
export type Disposal = () => unknown;

/** The `disposer` option of each product's factory, for whoever comes to own the product. */
const disposers = new WeakMap<object, Callable>();

export function setDisposer(product: unknown, disposer: Callable): void {
  if (isObject(product)) disposers.set(product, disposer);
}

export function disposerOf(product: unknown): Callable | undefined {
  return disposers.get(product as object);
}

/** What would end a product: its factory's `disposer`, else one of its own methods. */
export function disposalOf(product: unknown, given?: Callable): Disposal | undefined {
  const disposer = given ?? disposerOf(product);
  if (!disposer && !builtInOf(product)) return undefined;
  if (!given && isBorrowed(product)) return undefined;
  if (disposer) return (): unknown => disposer(product);
  // Looked up again, so that a spy that a test sets meanwhile is called.
  return (): unknown => builtInOf(product)?.call(product);
}

/** Whether there is a way to dispose a product, whoever's job that is. */
export function isDisposable(product: unknown): boolean {
  return !!(disposerOf(product) ?? builtInOf(product));
}

function builtInOf(product: unknown): Callable | undefined {
  if (!isObject(product)) return undefined;
  const methods = product as Record<PropertyKey, unknown>;
  for (const key of DISPOSE_KEYS) {
    if (typeof methods[key] === 'function') return methods[key] as Callable;
  }
  return undefined;
}

/** The method that seems to close a product, as "quit" or "$client.end", for a warning. */
export function closingMethodOf(product: unknown): string | undefined {
  const own = findClosingMethod(product);
  if (own || !isObject(product) || !('$client' in product)) return own;
  const ofClient = isBorrowed(product.$client) ? undefined : findClosingMethod(product.$client);
  return ofClient && `$client.${ofClient}`;
}

function findClosingMethod(value: unknown): string | undefined {
  if (!isObject(value)) return undefined;
  return CLOSING_METHODS.find((it) => it in value && typeof Reflect.get(value, it) === 'function');
}

/** For disposal whose failure has no caller to go to. */
export async function disposeQuietly(product: unknown, disposer?: Callable): Promise<void> {
  const failure = await attempt(product, disposalOf(product, disposer));
  if (failure) logFailure(failure);
}

/** A disposer that has thrown. */
export interface Failure {
  readonly product: unknown;
  readonly error: unknown;
}

/** Runs a disposal, and gives its failure in place of throwing it. */
export async function attempt(product: unknown, disposal?: Disposal): Promise<Failure | undefined> {
  try {
    await disposal?.();
    return undefined;
  } catch (error) {
    return { product, error };
  }
}

/** A disposer's own message may hold the caller's data, so it stays in `errors`. */
export function disposalFailed(failures: readonly Failure[]): ActivatorError {
  const names = listOf(failures.map(({ product }) => classOf(product)));
  const message = `${names} failed to dispose. The error's "errors" say why.`;
  const errors = failures.map(({ error }) => error);
  return Object.assign(new ActivatorError('DISPOSAL_FAILED', message), { errors });
}

export function logFailure({ product, error }: Failure): void {
  const { message, stack } = (error ?? {}) as Partial<Error>;
  const reason = typeof message === 'string' ? oneLine(message, 300) : nameOf(error);
  logger.error(`${classOf(product)} failed to dispose: ${reason}`, stack);
}

function classOf(product: unknown): string {
  const type: unknown = isObject(product) ? product.constructor : undefined;
  return typeof type === 'function' ? nameOf(type) : 'A product';
}
