import assert from 'node:assert/strict';
import { containers } from './containers.js';
import { async, CLASSES, sync } from './contenders.js';
import { singletons, times } from './fixtures.js';
import { alternate, atLeast, atMost, fresh, printTable, round } from './measure.js';

const COPIES = 5;
const KEPT = 50 * CLASSES;
const values = times(KEPT, (index) => `value ${index}`);

function check(products) {
  assert.equal(new Set(products).size, KEPT);
  assert.equal(new Set(products.map((it) => it.constructor)).size, CLASSES);
  products.forEach(({ a, b, c, value }, index) => {
    assert.ok(a === singletons.a && b === singletons.b && c === singletons.c);
    assert.equal(value.value ?? value, values[index]);
  });
}

/** Gives a function that creates for about 20 ms, and returns the nanoseconds per product. */
function trial(makers, isAsync) {
  const loop = fresh(
    `${isAsync ? 'async' : ''} (products) => {
      for (let at = 0; at < ${KEPT}; at++) {
        products[at] = ${isAsync ? 'await' : ''} makers[at % ${CLASSES}](values[at]);
      }
    }`,
    { makers, values },
  );
  return async () => {
    // No contender pays for the garbage of the one before it.
    for (let pass = 0; pass < 2; pass++) globalThis.gc({ type: 'minor' });
    const products = times(KEPT, () => null);
    const start = performance.now();
    let loops = 0;
    for (; performance.now() - start < 20; loops++) await loop(products);
    const nanoseconds = ((performance.now() - start) * 1e6) / (loops * KEPT);
    check(products);
    return nanoseconds;
  };
}

export async function creation() {
  const trials = {};
  for (const [name, setUp] of Object.entries({ ...sync, ...containers, ...async })) {
    // Equal code compiles to unequal speeds by chance, so each contender is set up several times.
    const copies = [];
    while (copies.length < COPIES) copies.push(trial(await setUp(), name in async));
    let turn = 0;
    trials[name] = () => copies[turn++ % COPIES]();
  }
  const ns = await alternate(trials, 9 * COPIES, 4 * COPIES);
  printTable(
    ['contender', 'ns per product'],
    Object.entries(ns).map(([name, it]) => [name, round(it)]),
  );

  const ratio = (one, other) => ns[one] / ns[other];
  const [fastest] = Object.keys(containers).sort((one, other) => ns[one] - ns[other]);
  return [
    atMost(
      'positional value, against hand-written',
      ratio('factory, positional value', 'hand-written closure'),
      1.25,
    ),
    atMost(
      'the same as a method call',
      ratio('factory, method call', 'hand-written, method call'),
      1.25,
    ),
    atMost(
      'the same where it is not inlined',
      ratio('factory, not inlined', 'hand-written, not inlined'),
      1.25,
    ),
    atMost(
      'initializer, against hand-written',
      ratio('factory, initializer', 'hand-written, initializer'),
      1.25,
    ),
    atLeast(
      `${fastest}, against a positional value`,
      ratio(fastest, 'factory, positional value'),
      5,
    ),
    atLeast(`${fastest}, against an initializer`, ratio(fastest, 'factory, initializer'), 5),
    atMost(
      'activator, against an async closure',
      ratio('activator.create', 'hand-written async closure'),
      1.5,
    ),
    atLeast(
      'ModuleRef.create, against the activator',
      ratio('ModuleRef.create', 'activator.create'),
      100,
    ),
    atMost('oneOf, against a switch', ratio('factory, oneOf', 'hand-written switch'), 1.5),
    atMost(
      'two-deep transients, against hand-written',
      ratio('factory, transients', 'hand-written, transients'),
      3,
    ),
    atMost(
      'factory in 1,000 modules, against 10',
      ratio('factory, 1,000 modules', 'factory, 10 modules'),
      1.2,
    ),
    atMost(
      'activator in 1,000 modules, against 10',
      ratio('activator.create, 1,000 modules', 'activator.create, 10 modules'),
      1.2,
    ),
  ];
}
