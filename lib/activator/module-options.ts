import {
  assertFlag,
  assertLimit,
  assertOptions,
  fromDigits,
  invalidOption,
} from '../common/options.js';
import { Shutdown } from '../lifetime/shutdown.js';
import type { NestModule } from '../nest/internals.js';
import { CurrentRequest } from '../request/current.js';
import { RequestWatcher } from '../request/watcher.js';

/**
 * The options of `ActivatorModule.forRoot`, and what the `useFactory` of `forRootAsync` gives.
 *
 * @example
 * const options: ActivatorModuleOptions = { trackRequests: true, shutdownTimeoutMs: 25_000 };
 */
export interface ActivatorModuleOptions {
  /** Makes each HTTP request and message the current one while it runs. */
  trackRequests?: boolean;
  /** What `current()` does in code that has outlived its request, as a timer may. By default it warns. */
  afterEnd?: 'allow' | 'refuse';
  /** How long shutdown waits, in all, for running work. It is 5,000 milliseconds by default. */
  shutdownTimeoutMs?: number;
}

export function readModuleOptions(
  options: ActivatorModuleOptions,
  action: string,
): ActivatorModuleOptions {
  assertOptions(options, ['trackRequests', 'afterEnd', 'shutdownTimeoutMs'], action);
  const { trackRequests, afterEnd } = options;
  const shutdownTimeoutMs = fromDigits(options.shutdownTimeoutMs);
  assertFlag(trackRequests, 'trackRequests', action);
  assertLimit(shutdownTimeoutMs, 'shutdownTimeoutMs', action);
  if (afterEnd !== undefined && afterEnd !== 'allow' && afterEnd !== 'refuse') {
    throw invalidOption(action, `needs 'allow' or 'refuse' as "afterEnd"`);
  }
  return { trackRequests, afterEnd, shutdownTimeoutMs };
}

export function applyModuleOptions(module: NestModule, options: ActivatorModuleOptions): void {
  const { trackRequests, afterEnd, shutdownTimeoutMs } = options;
  const current = CurrentRequest.of(module);
  // Where several modules call forRoot(), the strictest choice holds.
  if (afterEnd && current.afterEnd !== 'refuse') current.afterEnd = afterEnd;
  if (afterEnd) current.usesAsyncStorage = true;
  if (trackRequests) RequestWatcher.of(module).track();
  if (shutdownTimeoutMs) Shutdown.of(module).allow(shutdownTimeoutMs);
}
