import assert from 'node:assert/strict';
import { Factory } from 'nestjs-activator';
import { A, B, C, declareProduct, decorate, start, times } from './fixtures.js';
import { alternate, atMost, printTable, round } from './measure.js';

const TOTAL = 500;

const kinds = {
  factories: (Product) => class extends Factory(Product) {},
  'useFactory providers': (Product) => ({
    provide: Symbol(),
    inject: [A, B, C],
    useFactory: (a, b, c) => ({ create: (value) => new Product(a, b, c, value) }),
  }),
  '@Injectable() factory classes': (Product) =>
    decorate(
      class {
        constructor(a, b, c) {
          Object.assign(this, { a, b, c });
        }
        create(value) {
          return new Product(this.a, this.b, this.c, value);
        }
      },
      [A, B, C],
    ),
};

/**
 * Times declaring `count` providers and starting their application, in milliseconds. Small ones
 * start several times over, so that they too pay their share of garbage collection.
 */
const trial = (declare, count) => async () => {
  const batches = times(TOTAL / count, () => times(count, declareProduct));
  const started = [];
  globalThis.gc();
  const before = performance.now();
  for (const types of batches) {
    const providers = types.map(declare);
    started.push([await start({ providers }), providers.at(-1)]);
  }
  const milliseconds = performance.now() - before;
  for (const [app, last] of started) {
    assert.equal(app.get(last.provide ?? last).create('checked').value, 'checked');
    await app.close();
  }
  return milliseconds / batches.length;
};

export async function startUp() {
  const trials = Object.entries(kinds).flatMap(([kind, declare]) =>
    [100, TOTAL].map((count) => [`${count} ${kind}`, trial(declare, count)]),
  );
  const ms = await alternate(Object.fromEntries(trials), 21);
  printTable(
    ['start-up with', 'ms for 100', 'ms for 500'],
    Object.keys(kinds).map((kind) => [kind, round(ms[`100 ${kind}`]), round(ms[`500 ${kind}`])]),
  );
  const ours = ms['500 factories'];
  return [
    ...Object.keys(kinds)
      .slice(1)
      .map((kind) => atMost(`start-up, against ${kind}`, ours / ms[`500 ${kind}`], 1.5)),
    atMost('start-up per factory, 500 against 100', ours / 5 / ms['100 factories'], 1.2),
  ];
}
