import { expect, it } from '@jest/globals';
import { Scope } from '@nestjs/common';
import { Activator, ActivatorModule, Cached, Factory } from 'nestjs-activator';
import { boot, compile, expectError, logged, withRoot } from '../../support/app.js';
import { gate, sleep } from '../../support/time.js';

const making = (create: (...args: any[]) => unknown, options = {}): any =>
  Factory({ useFactory: () => create }, options);

it.each<[string, unknown, unknown, string]>([
  ['a number', 7, null, 'A product failed to dispose: '],
  ['a bare object', Object.create(null), 'text', 'A product failed to dispose: "text"'],
])('logs the failed disposal of %s, whatever is thrown', async (_, product, thrown, text) => {
  const disposer = () => Promise.reject(thrown as Error);
  const Products = making(() => product, { dispose: 'shutdown', disposer });
  const app = await compile({ providers: [Products] });
  app.get(Products).create();
  await app.close();

  expect(logged).toEqual([expect.stringContaining(text)]);
});

it('disposes an object once, although the factory has given it twice', async () => {
  const shared = { closed: 0 };
  const Products = making(() => shared, { dispose: 'shutdown', disposer: () => shared.closed++ });
  const app = await compile({ providers: [Products] });
  app.get(Products).create();
  app.get(Products).create();
  await app.close();

  expect(shared.closed).toBe(1);
});

it('disposes its products although a dependency with a hook is frozen', async () => {
  const events: string[] = [];
  const useValue = Object.freeze({ onApplicationShutdown: () => events.push('frozen') });
  const Pools = Cached(
    Factory(
      { inject: ['FROZEN'], useFactory: () => () => ({}) },
      { disposer: () => events.push('pool') },
    ),
  );
  const app = await compile({ providers: [Pools, { provide: 'FROZEN', useValue }] });
  app.get(Pools).get();
  await app.close();

  expect(events.sort()).toEqual(['frozen', 'pool']);
});

it.each([7, { $client: 'a name' }])('caches %p with no warning', async (product) => {
  const Products: any = Cached(making(() => product));
  const products = (await boot({ providers: [Products] })).get(Products);

  expect(products.get()).toBe(product);
  expect(logged).toEqual([]);
});

it('refuses an async key, and the release of a stranger', async () => {
  const key = async () => 'a';
  const Products: any = Cached(making(Object), { key });

  await expectError(() => new Products().get('a'), 'INVALID_ARGUMENT', 'must be synchronous');
  await expectError(() => new Products().release({}), 'NOT_OWNED');
});

it('refuses a request-scoped cache at start-up if its limits need a missing provider', async () => {
  const limits = { inject: [{ token: 'NONE', optional: true }, 'CONFIG'], useFactory: () => ({}) };
  const Products = Cached(making(Object, { scope: Scope.REQUEST }), limits);

  await expect(boot({ providers: [Products] })).rejects.toThrow(/CONFIG|index \[1\]/);
});

it('drops a late product that has nothing to dispose', async () => {
  const late = gate();
  const create = async () => (await late.passed, {});
  const products: any = new (Cached(making(create), { timeoutMs: 1 }))();
  await expectError(() => products.get(), 'CREATION_TIMEOUT');
  late.open();
  await sleep(1);

  expect(products.stats()).toMatchObject({ size: 0, closing: 0, failures: 1 });
});

it("keys a table's products by the entry's own arguments, and refuses an unknown entry", async () => {
  const Buckets = making((name: string) => ({ name }));
  const Table: any = Cached(Factory({ oneOf: { bucket: Buckets } }) as any);
  const table = (await boot({ providers: [Buckets, Table] })).get(Table);

  expect(table.get('bucket', 'logs')).toBe(table.get('bucket', 'logs'));
  await expectError(() => table.get('other', 'logs'), 'UNKNOWN_KEY');
});

it('calls the create and the get that a subclass has put on its prototype', () => {
  const Products: any = class extends (Cached(making((id: number) => ({ id }))) as any) {
    create(id: number) {
      return super.create(id + 1);
    }
    get(id: number) {
      return { ...super.get(id), isWrapped: true };
    }
  };

  expect(new Products().create(1)).toEqual({ id: 2 });
  expect(new Products().get(1)).toMatchObject({ isWrapped: true });
});

it('gives back the very promise of scope.run if that has fields of its own', async () => {
  const app = await boot(withRoot());
  await using scope = app.get(Activator).createScope();
  const cancellable = Object.assign(Promise.resolve(), { cancel() {} });

  expect(scope.run(() => cancellable)).toBe(cancellable);
});

it('warns once of durable scopes with no strategy, under two tracking roots', async () => {
  const imports = [0, 1].map(() => ActivatorModule.forRoot({ trackRequests: true }));
  const activator = (await boot({ imports })).get(Activator);
  await activator.createScope({}, { durable: true }).dispose();
  await activator.createScope({}, { durable: true }).dispose();

  expect(logged).toEqual([expect.stringContaining('no ContextIdStrategy')]);
});

it('names no dependency when new gets a value that the factory does not take', async () => {
  await expectError(() => new (making(Object))(1, 2), 'INVALID_PROVIDER', '(none)');
});

it('searches only so many fields of a large product for a kept one', async () => {
  const Pools: any = Cached(making(() => ({}), { disposer() {} }));
  const load = (pools: any) => () => {
    pools.get();
    return { rows: Array.from({ length: 2000 }, () => ({})) };
  };
  const Tables: any = Cached(Factory({ inject: [Pools], useFactory: load }));
  const tables = (await boot({ providers: [Pools, Tables] })).get(Tables);

  expect(tables.get().rows).toHaveLength(2000);
  expect(logged).toEqual([]);
});
