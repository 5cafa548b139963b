import { logger, nameOf } from '../common/errors.js';
import { isObject, type Create } from '../common/objects.js';

const DISPOSERS = [Symbol.asyncDispose, Symbol.dispose, 'onModuleDestroy'];

export async function dispose(product: unknown): Promise<void> {
  if (!isObject(product)) return;
  const methods = DISPOSERS.map((key): unknown => Reflect.get(product, key));
  await (methods.find((it) => typeof it === 'function') as Create | undefined)?.call(product);
}

/** For disposal whose failure has no caller to go to. */
export function disposeQuietly(product: unknown): Promise<void> {
  return dispose(product).catch((error: unknown) => logFailure({ product, error }));
}

export interface Failure {
  readonly product: unknown;
  readonly error: unknown;
}

export function describeFailure({ product, error }: Failure): string {
  const reason = (error as Partial<Error> | undefined)?.message ?? nameOf(error);
  return `${nameOf((product as object).constructor)} failed to dispose: ${reason}`;
}

export function logFailure(failure: Failure): void {
  logger.error(describeFailure(failure), (failure.error as Partial<Error> | undefined)?.stack);
}
