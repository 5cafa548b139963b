/** How long we wait in silence for something that may never come. */
export const PATIENCE_MS = 5000;

/** Waits for `work`, but no longer than that. Gives whether it has finished. */
export function withPatience(work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, PATIENCE_MS, false);
    const done = (): void => (clearTimeout(timer), resolve(true));
    work.then(done, done);
  });
}
