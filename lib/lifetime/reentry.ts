import { OccasionalStorage } from '../common/async-context.js';

// A disposer that awaits the end of its own scope would wait for itself, while any other caller
// should wait for the disposers. Only the async context tells the two apart.

/** One call of a disposer. It is emptied when that returns, as a timer may keep it for good. */
export interface DisposerCall {
  owner?: object;
  /** The disposer that is waiting for this one, as when one scope's product ends another scope. */
  caller?: DisposerCall;
}

const calls = new OccasionalStorage<DisposerCall>();

export function runningDisposer(): DisposerCall | undefined {
  return calls.current;
}

/** Runs a disposer, and all that it starts, where `isDisposerOf` can see it. */
export async function asDisposer(call: DisposerCall, disposal: () => unknown): Promise<void> {
  try {
    await calls.open(call, disposal);
  } finally {
    calls.close(call);
    call.owner = undefined;
    call.caller = undefined;
  }
}

export function isDisposerOf(owner: object): boolean {
  let call = calls.current;
  while (call && call.owner !== owner) call = call.caller;
  return call !== undefined;
}
