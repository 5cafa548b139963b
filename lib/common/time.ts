import { outsideRequests } from './async-context.js';

/** How long a wait may take before the library warns that it may never end. */
export const SLOW_MS = 5000;

/** The longest delay that `setTimeout` takes. */
const MAX_DELAY_MS = 2 ** 31 - 1;

/** A length of time, for messages. */
export function inSeconds(ms: number): string {
  return ms === 1000 ? '1 second' : `${ms / 1000} seconds`;
}

/** A timer that does not keep the caller's request in memory. */
export function startTimer(fire: () => void, ms: number): NodeJS.Timeout {
  const delay = Math.min(Math.max(Math.ceil(ms), 1), MAX_DELAY_MS);
  return outsideRequests(() => setTimeout(fire, delay));
}

/** Waits until `work` settles, but for `ms` at most. Reports whether it has settled. */
export function finishesWithin(work: PromiseLike<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms, false);
    const onSettled = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(onSettled, onSettled);
  });
}
