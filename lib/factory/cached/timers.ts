import { AsyncResource } from 'node:async_hooks';

/** What starts from here keeps nothing of the caller's request, in any `AsyncLocalStorage`. */
export const outsideRequests = new AsyncResource('nestjs-activator:cache');

/** The longest delay that `setTimeout` takes. */
const MAX_DELAY_MS = 2 ** 31 - 1;

/** A timer that keeps neither the process nor the caller's request alive. */
export function startTimer(fire: () => void, ms: number): NodeJS.Timeout {
  const delay = Math.min(Math.max(Math.ceil(ms), 1), MAX_DELAY_MS);
  return outsideRequests.runInAsyncScope(() => setTimeout(fire, delay)).unref();
}
