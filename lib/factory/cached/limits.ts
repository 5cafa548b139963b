import { kindOf } from '../../common/errors.js';
import { ignoreRejection, isRecord, isThenable, type Callable } from '../../common/objects.js';
import {
  assertFlag,
  assertFunction,
  assertLimit,
  assertOptions,
  fromDigits,
  invalidOption,
} from '../../common/options.js';

/** The options of one cache, with the defaults filled in. */
export interface Limits {
  readonly max: number;
  readonly idleMs: number;
  readonly maxAgeMs: number;
  readonly timeoutMs: number;
  readonly dependent: boolean;
  readonly isStale: ((product: unknown, ...args: unknown[]) => unknown) | undefined;
}

export interface Options extends Partial<Limits> {
  readonly key?: Callable<unknown>;
  readonly inject?: unknown;
  readonly useFactory?: Callable<unknown>;
}

const NUMBERS = ['max', 'idleMs', 'maxAgeMs', 'timeoutMs'] as const;
const FUNCTIONS = ['key', 'isStale', 'useFactory'] as const;

/** Checks the options of `Cached`, and gives the limits that they fix. */
export function readLimits(options: Options, action: string): Limits {
  assertOptions(options, [...NUMBERS, ...FUNCTIONS, 'dependent', 'inject'], action);
  for (const name of NUMBERS) assertLimit(options[name], name, action);
  for (const name of FUNCTIONS) {
    if (options[name] !== undefined) assertFunction(options[name], name, action);
  }
  if (options.inject !== undefined) assertFunction(options.useFactory, 'useFactory', action);
  assertFlag(options.dependent, 'dependent', action);
  const { max = Infinity, idleMs = Infinity, maxAgeMs = Infinity, timeoutMs = Infinity } = options;
  const { dependent = false, isStale } = options;
  return { max, idleMs, maxAgeMs, timeoutMs, dependent, isStale };
}

/** Lays what a cache's `useFactory` has returned over the fixed limits. */
export function withConfigured(fixed: Limits, configured: unknown, cache: string): Limits {
  const action = `The useFactory of ${cache}`;
  if (isThenable(configured)) {
    ignoreRejection(configured);
    throw invalidOption(
      action,
      'returned a promise. Load the values in a provider, and inject that',
    );
  }
  if (!isRecord(configured)) {
    throw invalidOption(action, `returned ${kindOf(configured)}. Return an object of limits`);
  }
  assertOptions(configured, [...NUMBERS], action);
  const limits = { ...fixed };
  for (const name of NUMBERS) {
    const value = fromDigits(Reflect.get(configured, name));
    assertLimit(value, name, action);
    limits[name] = value ?? fixed[name];
  }
  return limits;
}

/** Whether a cache with these limits can remove a product without being told to. */
export function removesByItself({ max, idleMs, maxAgeMs, isStale }: Limits): boolean {
  return Math.min(max, idleMs, maxAgeMs) < Infinity || isStale !== undefined;
}
