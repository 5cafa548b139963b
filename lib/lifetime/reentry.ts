import { AsyncLocalStorage } from 'node:async_hooks';

// A disposer that awaits the end of its own scope would wait for itself, while any other caller
// should wait for the disposers. Only the async context tells the two apart.

const disposing = new AsyncLocalStorage<readonly object[]>();
let running = 0;

/** Runs a disposer of `owner`, and all that it starts, where `isDisposerOf` can see it. */
export async function asDisposerOf(owner: object, disposal: () => unknown): Promise<void> {
  running++;
  try {
    await disposing.run([...(disposing.getStore() ?? []), owner], disposal);
  } finally {
    // While it is enabled, Node 20 makes every promise in the process slower.
    if (--running === 0) disposing.disable();
  }
}

export function isDisposerOf(owner: object): boolean {
  return disposing.getStore()?.includes(owner) === true;
}
