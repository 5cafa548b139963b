// Each contender gives 20 functions from a value to a product, one for each of 20 new classes.
import { Scope } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { Activator, ActivatorModule, Factory, ParameterPackage } from 'nestjs-activator';
import {
  A,
  B,
  C,
  declareClass,
  declareModule,
  declareProduct,
  decorate,
  singletons,
  start,
  times,
} from './fixtures.js';
import { fresh } from './measure.js';

export const CLASSES = 20;

const each = (types, source, scope) =>
  types.map((Product) => fresh(source, { Product, ...singletons, ...scope }));
const products = () => times(CLASSES, declareProduct);

/** For containers that cannot pass a value to a constructor. It is assigned afterwards. */
export const valueless = () => times(CLASSES, () => declareClass(['a', 'b', 'c'], 'value = "";'));

export const assigning = (types, resolve, scope) =>
  each(types, `(value) => { const it = ${resolve}; it.value = value; return it; }`, scope);

async function factories(types, providers = [], imports = []) {
  const tokens = types.map((type) => class extends Factory(type) {});
  const app = await start({ imports, providers: [...providers, ...tokens] });
  return tokens.map((token) => app.get(token));
}

const creates = async (...args) => (await factories(...args)).map(({ create }) => create);

async function activating(imports = []) {
  const activator = (await start({ imports: [ActivatorModule.forRoot(), ...imports] })).get(
    Activator,
  );
  return { activator, types: products() };
}

async function throughModuleRef(method, listed) {
  const types = valueless().map((type) => decorate(type, [A, B, C], { scope: Scope.TRANSIENT }));
  const holder = { provide: 'REF', inject: [ModuleRef], useFactory: (ref) => ref };
  const ref = (await start({ providers: [holder, ...(listed ? types : [])] })).get('REF');
  return each(
    types,
    `async (value) => { const it = await ref.${method}(Product); it.value = value; return it; }`,
    { ref },
  );
}

const initialized = () =>
  times(CLASSES, () =>
    decorate(
      declareClass(['a', 'b', 'c'], 'value = ""; [initialize](value) { this.value = value; }'),
      [A, B, C],
    ),
  );

const chains = () =>
  times(CLASSES, () => {
    const Inner = decorate(declareClass(['a']), [A], { scope: Scope.TRANSIENT });
    const Outer = decorate(declareClass(['inner']), [Inner], { scope: Scope.TRANSIENT });
    const Product = decorate(declareClass(['a', 'b', 'c', 'value', 'outer']), [
      A,
      B,
      C,
      String,
      Outer,
    ]);
    return { Inner, Outer, Product };
  });

const modules = (count) =>
  times(count, (index) =>
    declareModule({ providers: [{ provide: `P${index}`, useValue: index }] }),
  );

/** Each package has fields of its own. `pack` makes its input from the value. */
const packs = (create) =>
  create.map((it, index) =>
    fresh(`(value) => create({ value, size${index}: 1, flag${index}: true })`, { create: it }),
  );

/** The key comes from a variable, so that the compiler cannot settle the choice beforehand. */
const keyed = (creates) =>
  creates.map((create) => fresh('(value) => create(keys[0], value)', { create, keys: ['z'] }));

/** One call site sees all 20 factories, as in a loop over an array, so V8 inlines none of them. */
const throughOneCall = (all) => all.map(fresh('(factory) => (value) => factory.create(value)'));

const viaActivator = async (imports) => {
  const { activator, types } = await activating(imports);
  return each(types, '(value) => activator.create(Product, value)', { activator });
};

export const sync = {
  'hand-written closure': () => each(products(), '(value) => new Product(a, b, c, value)'),
  'factory, positional value': () => creates(products()),
  'hand-written, initializer': () =>
    each(
      times(CLASSES, () =>
        declareClass(['a', 'b', 'c'], 'value = ""; init(value) { this.value = value; }'),
      ),
      '(value) => { const it = new Product(a, b, c); it.init(value); return it; }',
    ),
  'factory, initializer': () => creates(initialized()),
  'hand-written, method call': () =>
    each(products(), '({ create: (value) => new Product(a, b, c, value) })').map((factory) =>
      fresh('(value) => factory.create(value)', { factory }),
    ),
  'factory, method call': async () =>
    (await factories(products())).map((factory) =>
      fresh('(value) => factory.create(value)', { factory }),
    ),
  'hand-written, not inlined': () =>
    throughOneCall(
      each(
        products(),
        `new (class {
          constructor() { this.a = a; this.b = b; this.c = c; }
          create(value) { return new Product(this.a, this.b, this.c, value); }
        })()`,
      ),
    ),
  'factory, not inlined': async () => throughOneCall(await factories(products())),
  'hand-written, package': () =>
    packs(
      times(CLASSES, (index) => {
        const copies = ['value', `size${index}`, `flag${index}`].map(
          (key) => `this.${key} = input.${key};`,
        );
        const Package = fresh(`class { constructor(input) { ${copies.join(' ')} } }`);
        return each([declareProduct()], '(input) => new Product(a, b, c, new Package(input))', {
          Package,
        })[0];
      }),
    ),
  'factory, package': async () =>
    packs(
      await creates(
        times(CLASSES, () => {
          const Package = fresh('class extends ParameterPackage() {}', { ParameterPackage });
          return decorate(declareClass(['a', 'b', 'c', 'value']), [A, B, C, Package]);
        }),
      ),
    ),
  'hand-written, transients': () =>
    chains().map((chain) =>
      fresh('(value) => new Product(a, b, c, value, new Outer(new Inner(a)))', {
        ...chain,
        ...singletons,
      }),
    ),
  'factory, transients': () => {
    const all = chains();
    return creates(
      all.map(({ Product }) => Product),
      all.flatMap(({ Inner, Outer }) => [Inner, Outer]),
    );
  },
  'factory, 10 modules': () => creates(products(), [], modules(10)),
  'factory, 1,000 modules': () => creates(products(), [], modules(1000)),
  'hand-written switch': () =>
    keyed(
      products().map((Product) =>
        fresh(
          `(key, value) => { switch (key) {
            case 'x': return new X(a, b, c, value);
            case 'y': return new Y(a, b, c, value);
            case 'z': return new Product(a, b, c, value);
            default: throw new Error('Unknown key'); } }`,
          { X: declareProduct(), Y: declareProduct(), Product, ...singletons },
        ),
      ),
    ),
  'factory, oneOf': async () => {
    const tables = products().map((z) =>
      Factory({ oneOf: { x: declareProduct(), y: declareProduct(), z } }),
    );
    const app = await start({ providers: tables });
    return keyed(tables.map((it) => app.get(it).create));
  },
};

export const async = {
  'hand-written async closure': () =>
    each(products(), 'async (value) => new Product(a, b, c, value)'),
  'activator.create': () => viaActivator(),
  'activator.create, value by type': async () => {
    const { activator } = await activating();
    const types = times(CLASSES, () => declareClass(['a', 'b', 'c', 'value']));
    for (const type of types) Reflect.defineMetadata('design:paramtypes', [A, B, C, String], type);
    return each(types, '(value) => activator.create(Product, value)', { activator });
  },
  'activator.create, 10 modules': () => viaActivator(modules(10)),
  'activator.create, 1,000 modules': () => viaActivator(modules(1000)),
  'ModuleRef.create': () => throughModuleRef('create', false),
  'ModuleRef.resolve': () => throughModuleRef('resolve', true),
};
