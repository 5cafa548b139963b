// A hit of `Cached.get`, beside lru-cache under the same limits.
import assert from 'node:assert/strict';
import { Cached, Factory } from 'nestjs-activator';
import { declareProduct, singletons, start, times } from './fixtures.js';
import { alternate, atMost, fresh, printTable, round } from './measure.js';
import { LRUCache } from './rivals/index.js';

const [CACHES, KEYS, COPIES] = [20, 50, 5];
const keys = times(CACHES * KEYS, (index) => `key ${index}`);
const HOUR = 3_600_000;

/** Our options, and those that ask the same of lru-cache. */
const LIMITS = {
  max: [{ max: 100 }, { max: 100 }],
  'max and idleMs': [
    { max: 100, idleMs: HOUR },
    { max: 100, ttl: HOUR, updateAgeOnGet: true },
  ],
  // By default lru-cache reads the clock once a millisecond, and so may hand out an expired entry.
  'max and maxAgeMs': [
    { max: 100, maxAgeMs: HOUR },
    { max: 100, ttl: HOUR, ttlResolution: 0 },
  ],
};

async function ours(options) {
  const types = times(CACHES, () => Cached(Factory(declareProduct()), options));
  const app = await start({ providers: types });
  return types.map((type) => fresh('(key) => cache.get(key)', { cache: app.get(type) }));
}

const theirs = (options) =>
  times(CACHES, () =>
    fresh(
      `(key) => {
        let product = cache.get(key);
        if (product === undefined) cache.set(key, (product = new Product(a, b, c, key)));
        return product;
      }`,
      { cache: new LRUCache(options), Product: declareProduct(), ...singletons },
    ),
  );

/** Gives a function that gets for about 20 ms, and returns the nanoseconds per hit. */
function trial(getters) {
  const loop = fresh(
    `(products) => { for (let at = 0; at < ${keys.length}; at++) products[at] = getters[at % ${CACHES}](keys[at]); }`,
    { getters, keys },
  );
  const first = [];
  loop(first);
  return () => {
    const products = times(keys.length, () => null);
    const before = performance.now();
    let loops = 0;
    for (; performance.now() - before < 20; loops++) loop(products);
    const nanoseconds = ((performance.now() - before) * 1e6) / (loops * keys.length);
    products.forEach((it, at) => assert.ok(it === first[at] && it.value === keys[at]));
    return nanoseconds;
  };
}

/** Equal code compiles to unequal speeds by chance, so each contender is set up several times. */
async function inTurns(setUp) {
  const copies = [];
  while (copies.length < COPIES) copies.push(trial(await setUp()));
  let turn = 0;
  return () => copies[turn++ % COPIES]();
}

export async function cache() {
  const trials = {};
  for (const [name, [ourOptions, theirOptions]] of Object.entries(LIMITS)) {
    trials[`ours ${name}`] = await inTurns(() => ours(ourOptions));
    trials[`theirs ${name}`] = await inTurns(() => theirs(theirOptions));
  }
  const ns = await alternate(trials, 9 * COPIES, 2 * COPIES);
  const rows = Object.keys(LIMITS).map((name) => [name, ns[`ours ${name}`], ns[`theirs ${name}`]]);
  printTable(
    ['ns per hit, with', 'Cached.get', 'lru-cache'],
    rows.map(([name, ...both]) => [name, ...both.map(round)]),
  );
  return rows.map(([name, one, other]) =>
    atMost(`a hit with ${name}, against lru-cache`, one / other, 1.25),
  );
}
