// `app.close()` where many providers use one cache and have a hook, beside a hand-written cache.
import assert from 'node:assert/strict';
import { Cached, Factory } from 'nestjs-activator';
import { decorate, start, times } from './fixtures.js';
import { alternate, atMost, printTable, round } from './measure.js';

const COUNTS = [500, 5000];
/** Only the last hook has to be put in order here, so it is the harder case. */
const HOOKS = ['onModuleDestroy', 'onApplicationShutdown'];

const caches = {
  Cached: (close) => Cached(Factory({ useFactory: () => (key) => ({ key }) }, { disposer: close })),
  'plain Nest': (close) =>
    class {
      get() {}
      onApplicationShutdown() {
        close();
      }
    },
};

const trial = (declareCache, hook, count) => async () => {
  let closed = 0;
  const close = () => closed++;
  const Cache = declareCache(close);
  const consumers = times(count, () =>
    decorate(
      class {
        [hook]() {
          close();
        }
      },
      [Cache],
    ),
  );
  const app = await start({ providers: [Cache, ...consumers] });
  app.get(Cache).get('key');
  globalThis.gc();
  const before = performance.now();
  await app.close();
  const milliseconds = performance.now() - before;
  assert.equal(closed, count + 1);
  return milliseconds;
};

export async function close() {
  const rows = [];
  for (const hook of HOOKS) {
    for (const count of COUNTS) {
      const trials = Object.entries(caches).map(([name, it]) => [name, trial(it, hook, count)]);
      const ms = await alternate(Object.fromEntries(trials), count > 500 ? 5 : 15, 1);
      rows.push([`${count} consumers with ${hook}`, ms.Cached, ms['plain Nest']]);
    }
  }
  printTable(
    ['ms for app.close(), with', ...Object.keys(caches)],
    rows.map(([name, ...both]) => [name, ...both.map(round)]),
  );
  return rows.map(([name, one, other]) => atMost(`app.close(), ${name}`, one / other, 3));
}
