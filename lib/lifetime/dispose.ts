import { Logger } from '@nestjs/common';
import { nameOf } from '../errors.js';
import { isObject } from '../values.js';

const DISPOSERS = [Symbol.asyncDispose, Symbol.dispose, 'onModuleDestroy'];

const logger = new Logger('Activator');

function disposerOf(product: unknown): (() => unknown) | undefined {
  if (!isObject(product)) return undefined;
  for (const key of DISPOSERS) {
    const method: unknown = Reflect.get(product, key);
    if (typeof method === 'function') return method as () => unknown;
  }
  return undefined;
}

export async function dispose(product: unknown): Promise<void> {
  await disposerOf(product)?.call(product);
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
