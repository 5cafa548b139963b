import assert from 'node:assert/strict';
import { Factory } from 'nestjs-activator';
import { A, B, C, declareProduct, start, times } from './fixtures.js';
import { alternate, atMost, printTable, round } from './measure.js';

const ours = (Product) => class extends Factory(Product) {};
const handWritten = (Product) => ({
  provide: Symbol(),
  inject: [A, B, C],
  useFactory: (a, b, c) => ({ create: (value) => new Product(a, b, c, value) }),
});

/** Times declaring the providers and starting the application, in milliseconds. */
const trial = (declare, count) => async () => {
  const types = times(count, declareProduct);
  globalThis.gc();
  const before = performance.now();
  const providers = types.map(declare);
  const app = await start({ providers });
  const milliseconds = performance.now() - before;
  const last = providers.at(-1);
  assert.equal(app.get(last.provide ?? last).create('checked').value, 'checked');
  await app.close();
  return milliseconds;
};

export async function startUp() {
  const ms = await alternate(
    {
      '100 hand-written providers': trial(handWritten, 100),
      '100 factories': trial(ours, 100),
      '1,000 hand-written providers': trial(handWritten, 1000),
      '1,000 factories': trial(ours, 1000),
    },
    21,
  );
  printTable(
    ['start-up with', 'ms'],
    Object.entries(ms).map(([name, it]) => [name, round(it)]),
  );
  const many = ms['1,000 factories'];
  return [
    atMost(
      'start-up with 1,000 factories, against hand-written',
      many / ms['1,000 hand-written providers'],
      1.5,
    ),
    atMost('start-up per factory with 1,000, against 100', many / 10 / ms['100 factories'], 1.2),
  ];
}
