// What an application pays on each request. The product has two singletons, one value and a chain
// of request-scoped providers.
import assert from 'node:assert/strict';
import { ContextIdFactory, ModuleRef } from '@nestjs/core';
import { Activator, ActivatorModule, Factory } from 'nestjs-activator';
import { A, B, declareChain, declareClass, decorate, singletons, start } from './fixtures.js';
import { alternate, atMost, fresh, printTable, round } from './measure.js';

const NEW_CONTEXT = `const request = {}, context = ContextIdFactory.create();
  ref.registerRequestByContextId(request, context);`;

/** The body of `async (value) => ...` for each contender. */
const contenders = {
  'hand-written factory, resolved': `${NEW_CONTEXT} return (await ref.resolve(ByHand, context)).create(value);`,
  'factory, resolved': `${NEW_CONTEXT} return (await ref.resolve(Products, context)).create(value);`,
  'ModuleRef.resolve and new': `${NEW_CONTEXT} return new Product(a, b, await ref.resolve(Unit, context), value);`,
  'forRequest(newRequest).create': 'return activator.forRequest({}).create(Product, value);',
  'createScope, create, dispose': `const scope = activator.createScope({});
    const product = await scope.create(Product, value);
    await scope.dispose();
    return product;`,
  'async closure': 'return new Product(a, b, unit, value);',
  'a further create': '=> joined.create(Product, value)',
  'a further forRequest(request).create': '=> activator.forRequest(request).create(Product, value)',
  'factory.with(...).create': '=> singleton.with(Unit, unit).create(value)',
};

async function setUp(length) {
  const chain = declareChain(length);
  const Unit = chain.at(-1);
  const Product = decorate(declareClass(['a', 'b', 'unit', 'value']), [A, B, Unit, String]);
  const ByHand = decorate(
    fresh(
      `class { constructor(a, b, unit) { this.a = a; this.b = b; this.unit = unit; }
        create(value) { return new Product(this.a, this.b, this.unit, value); } }`,
      { Product },
    ),
    [A, B, Unit],
  );
  class Products extends Factory(Product) {}
  const holder = { provide: 'REF', inject: [ModuleRef], useFactory: (ref) => ref };
  const imports = [ActivatorModule.forRoot()];
  const app = await start({ imports, providers: [...chain, ByHand, Products, holder] });
  const plain = await start({ providers: [{ provide: Unit, useValue: {} }, Products] });

  const [activator, request] = [app.get(Activator), {}];
  const joined = activator.forRequest(request);
  const { unit } = await joined.create(Product, '');
  const scope = {
    ...singletons,
    ContextIdFactory,
    Unit,
    Product,
    ByHand,
    Products,
    activator,
    request,
    joined,
    unit,
  };
  return { ...scope, ref: app.get('REF'), singleton: plain.get(Products) };
}

/** Gives a function that creates for about 40 ms, and returns the nanoseconds per product. */
function trial(body, scope) {
  const make = fresh(
    body.startsWith('=>') ? `(value) ${body}` : `async (value) => { ${body} }`,
    scope,
  );
  const loop = fresh(
    'async (products) => { for (let at = 0; at < 100; at++) products[at] = await make(at); }',
    { make },
  );
  return async () => {
    globalThis.gc({ type: 'minor' });
    const products = [];
    const before = performance.now();
    let loops = 0;
    for (; performance.now() - before < 40; loops++) await loop(products);
    const nanoseconds = ((performance.now() - before) * 1e4) / loops;
    products.forEach((it, at) => assert.ok(it.value === at && it.unit instanceof scope.Unit));
    return nanoseconds;
  };
}

const TARGETS = [
  ['factory, resolved', 'hand-written factory, resolved', 1.1],
  ['forRequest(newRequest).create', 'ModuleRef.resolve and new', 1],
  ['createScope, create, dispose', 'ModuleRef.resolve and new', 1.1],
  ['a further create', 'async closure', 3],
  ['a further forRequest(request).create', 'async closure', 3],
  ['factory.with(...).create', 'async closure', 3],
];

export async function perRequest() {
  const lengths = [2, 10];
  const ns = {};
  for (const length of lengths) {
    const scope = await setUp(length);
    const trials = Object.entries(contenders).map(([name, body]) => [name, trial(body, scope)]);
    ns[length] = await alternate(Object.fromEntries(trials), 31, 6);
  }
  printTable(
    ['ns per product', ...lengths.map((length) => `${length} request-scoped providers`)],
    Object.keys(contenders).map((name) => [name, ...lengths.map((it) => round(ns[it][name]))]),
  );
  return TARGETS.flatMap(([ours, theirs, limit]) =>
    lengths.map((it) => atMost(`${ours}, with ${it}`, ns[it][ours] / ns[it][theirs], limit)),
  );
}
