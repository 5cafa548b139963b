import { AsyncResource } from 'node:async_hooks';
import { ActivatorError, logger } from '../../common/errors.js';
import { WAIT_MS, WAIT_TEXT } from '../../common/time.js';

/** What starts from here keeps nothing of the caller's request, in any `AsyncLocalStorage`. */
export const outsideRequests = new AsyncResource('nestjs-activator:cache');

/** The longest delay that `setTimeout` takes. */
const MAX_DELAY_MS = 2 ** 31 - 1;

/** Milliseconds on a clock that does not step when the system's time is set. Fake timers replace it. */
export function now(): number {
  return performance.now();
}

/** A timer that keeps neither the process nor the caller's request alive. */
export function startTimer(fire: () => void, ms: number): NodeJS.Timeout {
  const delay = Math.min(Math.max(Math.ceil(ms), 1), MAX_DELAY_MS);
  return outsideRequests.runInAsyncScope(() => setTimeout(fire, delay)).unref();
}

/** Warns if a creation takes five seconds. Keys may be secrets, so only the product is named. */
export function warnIfSlow(creation: Promise<unknown>, product: string): void {
  const timer = startTimer(() => {
    logger.warn(
      `The cache of ${product} has waited ${WAIT_TEXT} for a creation. Its host may be down, or two ` +
        `products may be waiting for each other. The option "timeoutMs" ends such a wait.`,
    );
  }, WAIT_MS);
  const stop = (): void => clearTimeout(timer);
  creation.then(stop, stop);
}

/** Rejects with `CREATION_TIMEOUT` if `creation` has not settled in time. Gives the timer too. */
export function withTimeout(
  creation: Promise<unknown>,
  product: string,
  ms: number,
): { result: Promise<unknown>; timer: NodeJS.Timeout | undefined } {
  if (ms === Infinity) return { result: creation, timer: undefined };
  let timer: NodeJS.Timeout | undefined;
  const result = new Promise((resolve, reject) => {
    const message = `The cache of ${product} has given up on a creation after ${ms} ms ("timeoutMs").`;
    // Somebody is waiting for this one, so the process must stay for it.
    timer = startTimer(() => reject(new ActivatorError('CREATION_TIMEOUT', message)), ms).ref();
    creation.then(resolve, reject);
  });
  return { result, timer };
}
