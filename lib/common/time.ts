/** How long the library waits for something that may never come, before it warns or goes on. */
export const WAIT_MS = 5000;

/** The same length of time, for messages. */
export const WAIT_TEXT = `${WAIT_MS / 1000} seconds`;

/** Waits until `work` settles, but for `ms` at most. Gives whether it has settled. */
export function finishesWithin(work: PromiseLike<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms, false);
    const finish = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(finish, finish);
  });
}
