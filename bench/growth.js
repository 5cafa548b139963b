// Whether time and memory grow in proportion, from 2,000 keys to 20,000 and from 200 classes to 2,000.
import assert from 'node:assert/strict';
import { Scope } from '@nestjs/common';
import { Activator, ActivatorModule, Cached, Current, Factory } from 'nestjs-activator';
import { declareClass, decorate, start, times } from './fixtures.js';
import { alternate, atMost, printTable, round, settledHeap } from './measure.js';

const SIZES = [2000, 20_000];

/** Each gets `keys` from a cache with `max: 100`, calls `atPeak`, and lets go. */
const USES = {
  async 'one burst over max'(pools, _, keys, atPeak) {
    const all = Promise.all(keys.map((key) => pools.get(key)));
    atPeak();
    await all;
  },
  async 'all in use by one scope'(pools, activator, keys, atPeak) {
    const scope = activator.createScope();
    await scope.run(async () => {
      for (const key of keys) await pools.get(key);
    });
    atPeak();
    await scope.dispose();
  },
  async 'as many open scopes'(pools, activator, keys, atPeak) {
    const scopes = keys.map(() => activator.createScope());
    for (const key of keys) await scopes[key].run(() => pools.get(key));
    atPeak();
    for (const scope of scopes) await scope.dispose();
  },
};

async function useCache(use, size, atPeak = () => {}) {
  let closed = 0;
  const factory = Factory(
    { useFactory: () => async (key) => ({ key }) },
    { disposer: () => closed++ },
  );
  const Pools = Cached(factory, { max: 100 });
  const app = await start({ imports: [ActivatorModule.forRoot()], providers: [Pools] });
  const keys = times(size, (key) => key);
  globalThis.gc();
  const before = performance.now();
  await use(app.get(Pools), app.get(Activator), keys, atPeak);
  await app.close();
  assert.equal(closed, size);
  return performance.now() - before;
}

async function megabytesOf(use, size) {
  const before = await settledHeap();
  let peak;
  await useCache(use, size, () => {
    globalThis.gc();
    peak = process.memoryUsage().heapUsed / 1e6;
  });
  return peak - before;
}

/** Each class has a marked field, and injects the class at half its position. */
async function startMarked(count) {
  const Tenant = decorate(class {}, [], { scope: Scope.REQUEST });
  const types = times(count, () => declareClass(['tenant', 'other']));
  globalThis.gc();
  const before = performance.now();
  types.forEach((type, at) => {
    decorate(type, at === 0 ? [Tenant] : [Tenant, types[at >> 1]]);
    Current()(type, undefined, 0);
  });
  const app = await start({ providers: [Tenant, ...types] });
  const milliseconds = performance.now() - before;
  assert.throws(() => app.get(types.at(-1)).tenant, { code: 'MISSING_CONTEXT' });
  await app.close();
  return milliseconds;
}

export async function growth() {
  const rows = [];
  const addRow = async (name, measure, rounds) => {
    const trials = Object.fromEntries(SIZES.map((size) => [size, () => measure(size)]));
    rows.push([name, ...Object.values(await alternate(trials, rounds, 1))]);
  };
  for (const [name, use] of Object.entries(USES)) {
    await addRow(`${name}, ms`, (size) => useCache(use, size), 7);
    await addRow(`${name}, MB`, (size) => megabytesOf(use, size), 3);
  }
  await addRow('start-up with a tenth as many marked classes, ms', (it) => startMarked(it / 10), 7);
  printTable(
    ['keys', ...SIZES],
    rows.map(([name, ...both]) => [name, ...both.map(round)]),
  );
  // Ten times the work. The square would be 100, and garbage collection takes some of the margin.
  return rows.map(([name, small, large]) => atMost(`growth of ${name}`, large / small, 15));
}
