import { setTimeout as sleep } from 'node:timers/promises';

let serial = 0;

/**
 * Evaluates `source` as code of its own. V8 learns per function text, so 20 classes from one class
 * expression, or contenders that share one loop, would not behave as 20 in an application do.
 */
export function fresh(source, scope = {}) {
  return new Function(...Object.keys(scope), `return ${source} // ${serial++}`)(
    ...Object.values(scope),
  );
}

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

/** Runs the trials in alternating rounds, and gives each one's median result by name. */
export async function alternate(trials, rounds, warmUps = 2) {
  const names = Object.keys(trials);
  const results = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = -warmUps; round < rounds; round++) {
    for (const name of round % 2 ? names.toReversed() : names) {
      const result = await trials[name]();
      if (round >= 0) results[name].push(result);
    }
  }
  return Object.fromEntries(names.map((name) => [name, median(results[name])]));
}

export function printTable(head, rows) {
  const lines = [head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`);
  console.log(`${lines.join('\n')}\n`);
}

export const round = (value) => Number(value.toPrecision(3)).toLocaleString('en');

/** A row of the table of targets. */
export function atMost(work, value, limit, unit = 'x') {
  return [work, round(value) + unit, `at most ${limit}${unit}`, value <= limit ? 'met' : 'missed'];
}

export function atLeast(work, value, limit) {
  return [work, `${round(value)}x`, `at least ${limit}x`, value >= limit ? 'met' : 'missed'];
}

/** Megabytes in use after garbage collection. It needs `node --expose-gc`. */
export async function settledHeap() {
  for (let pass = 0; pass < 4; pass++) {
    await sleep(25);
    globalThis.gc();
  }
  return process.memoryUsage().heapUsed / 1e6;
}
