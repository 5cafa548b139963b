import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { afterEach, jest } from '@jest/globals';

afterEach(() => void jest.useRealTimers());

export { sleep };

/** A promise that the test settles. */
export function gate<T = void>() {
  let open!: (value: T) => void;
  const passed = new Promise<T>((resolve) => (open = resolve));
  return { open, passed };
}

export async function until(condition: () => unknown) {
  for (let tries = 0; tries < 2000; tries++) {
    if (condition()) return;
    await sleep(5);
  }
  throw new Error(`Still false: ${condition.toString()}`);
}

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc') as () => void;

/** The names of the objects that survive garbage collection. */
export async function survivors(refs: Record<string, WeakRef<object>>) {
  let alive = Object.keys(refs);
  for (let tries = 0; tries < 10 && alive.length > 0; tries++) {
    await sleep(10);
    collect();
    alive = alive.filter((name) => refs[name].deref());
  }
  return alive;
}

/** Fake timers that leave Nest and Node's own I/O running. */
export function useFakeTimers() {
  jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'queueMicrotask'] });
}

/** Lets all that is under way run, then moves the fake clock, and lets all that follows run. */
export async function pass(ms: number) {
  await settle();
  await jest.advanceTimersByTimeAsync(ms);
  await settle();
}

/** On a busy machine, a short sleep may last for only one turn of the event loop. */
async function settle() {
  await sleep(5);
  for (let turns = 0; turns < 20; turns++) await turn();
}
