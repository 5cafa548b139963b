import { AsyncLocalStorage, createHook } from 'node:async_hooks';
import { get as httpGet } from 'node:http';
import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import { Controller, Get, Injectable, Logger, Scope } from '@nestjs/common';
import { ContextIdFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Activator, ActivatorModule, Cached, Factory } from 'nestjs-activator';
import { boot, failure, logged, logger, withRoot } from '../../support/app.js';
import { launch } from '../../support/server.js';
import { gate, pass, sleep, survivors, until, useFakeTimers } from '../../support/time.js';

const closed: string[] = [];
beforeEach(() => {
  closed.length = 0;
  Logger.overrideLogger(logger);
});

/** A product that notes its disposal. */
function resource(name: string, close?: () => unknown) {
  return {
    name,
    isOpen: true,
    async [Symbol.asyncDispose]() {
      this.isOpen = false;
      if (close) await close();
      closed.push(name);
    },
  };
}

function cacheOf(create: (...args: any[]) => unknown, options: object = {}, factory = {}): any {
  return Cached(Factory({ useFactory: () => create }, factory), options);
}

/** A cache of pools, and one whose products `build` makes from those. */
async function nested(build: (pools: any, key: string) => unknown, inner: object, outer: object) {
  const Pools = cacheOf((tenant) => resource(`pool ${tenant}`), inner);
  const recipe = { inject: [Pools], useFactory: (it: any) => (key: string) => build(it, key) };
  const Outer = Cached(Factory(recipe), outer);
  const app = await boot(withRoot({ providers: [Pools, Outer] }));
  return { app, pools: app.get(Pools), outer: app.get<any>(Outer), activator: app.get(Activator) };
}

describe("a creation that gets another cache's product", () => {
  it.each(['finishes', 'fails', 'times out'])('uses it until it %s', async (end) => {
    const loading = gate();
    const load = async (pools: any, tenant: string) => {
      pools.get(tenant);
      await loading.passed;
      if (end === 'fails') throw new Error('no');
      return {};
    };
    const { pools, outer } = await nested(load, { max: 1 }, { timeoutMs: 100 });
    useFakeTimers();
    void failure(() => outer.get('north')).catch(() => undefined);
    pools.get('south');
    await pass(0);
    expect(closed).toEqual([]);

    if (end !== 'times out') loading.open();
    await pass(end === 'times out' ? 100 : 0);
    expect(closed).toEqual(['pool north']);
    expect(logged).toEqual([]);
  });

  it('is warned of once if it keeps that without dependent', async () => {
    const keep = (pools: any, tenant: string) => ({ orm: { pool: pools.get(tenant) } });
    const { outer } = await nested(keep, {}, {});
    ['north', 'south'].forEach((it) => outer.get(it));

    expect(logged).toEqual([expect.stringContaining('{ dependent: true }')]);
  });
});

describe('a dependent cache', () => {
  const orm = (pools: any, tenant: string) => ({
    ...resource(`orm ${tenant}`, () => sleep(2)),
    pool: pools.get(tenant),
  });
  const open = (inner = {}, build: any = orm) => nested(build, inner, { dependent: true });

  it('loses its product with the inner one, and disposes it first', async () => {
    const { pools, outer } = await open();
    ['north', 'south'].forEach((it) => outer.get(it));
    await pools.evict('north');

    expect(closed).toEqual(['orm north', 'pool north']);
    expect(outer.entries().map(({ key }: any) => key)).toEqual([['south']]);
    expect(logged).toEqual([]);
  });

  it('leaves the inner product alone when its own goes', async () => {
    const { pools, outer } = await open();
    const { pool } = outer.get('north');
    await outer.evict('north');

    expect(closed).toEqual(['orm north']);
    expect(pools.peek('north')).toBe(pool);
  });

  it("counts a get for the inner product's order and idle time", async () => {
    const { pools, outer } = await open({ max: 2, idleMs: 100 });
    useFakeTimers();
    outer.get('north');
    pools.get('south');
    await pass(60);
    outer.get('north');
    pools.get('west');
    await pass(60);

    expect(closed).toEqual(['pool south']);
  });

  it('counts a use for the inner product, even with nothing of its own to dispose', async () => {
    const plain = async (pools: any, tenant: string) => ({ pool: pools.get(tenant) });
    const { pools, outer, activator } = await open({}, plain);
    const [creator, latecomer] = [activator.createScope(), activator.createScope()];
    const { pool } = await creator.run(() => outer.get('north'));
    await latecomer.run(() => outer.get('north'));
    await pools.clear();
    await creator.dispose();
    await sleep(5);
    expect(pool.isOpen).toBe(true);

    await latecomer.dispose();
    await until(() => !pool.isOpen);
  });

  it('hands out an open product although the inner cache is full', async () => {
    const { pools, outer, activator } = await open({ max: 1 });
    const scope = activator.createScope();
    scope.run(() => pools.get('north'));

    expect(outer.get('south').isOpen).toBe(true);
    await scope.dispose();
  });

  it('gives up a creation whose inner product has left', async () => {
    const loading = gate();
    const slow = async (pools: any, tenant: string) => {
      const product = orm(pools, tenant);
      await loading.passed;
      return product;
    };
    const { pools, outer } = await open({}, slow);
    const first = outer.get('north');
    await pools.evict('north');
    const second = outer.get('north');
    loading.open();

    expect((await first).pool.isOpen).toBe(true);
    expect(await second).not.toBe(await first);
    await until(() => closed.length === 2);
    expect(closed).toEqual(['orm north', 'pool north']);
  });

  it('closes two products that have got each other', async () => {
    const pair: any = new (cacheOf(
      async (side) => {
        await sleep(1);
        void pair.get(side === 'left' ? 'right' : 'left');
        await sleep(5);
        return resource(side);
      },
      { dependent: true },
    ))();
    await Promise.all([pair.get('left'), pair.get('right')]);
    await pair.clear();

    expect(closed.sort()).toEqual(['left', 'right']);
  });
});

describe('a disposer', () => {
  const storage = new AsyncLocalStorage<string>();

  it.each([
    ['a shared cache', 'get', (it: any) => Cached(it, { max: 1 })],
    ["{ dispose: 'shutdown' }", 'create', (it: any) => it],
  ])('of %s sees no request, in any storage', async (_, method, wrap) => {
    const seen: unknown[] = [];
    const look = () => seen.push([storage.getStore(), activator.current({ optional: true })]);
    const recipe = { useFactory: () => (name: string) => resource(name, look) };
    const Products = wrap(Factory(recipe, { dispose: 'shutdown' }));
    const app = await boot(withRoot({ providers: [Products] }));
    const [products, activator] = [app.get(Products), app.get(Activator)];
    const north = storage.run('north', () => products[method]('north'));
    const south = activator.createScope();
    await storage.run('south', () => south.run(() => products.release(north)));

    expect(seen).toEqual([[undefined, undefined]]);
  });

  it.each(['create', 'get'])(
    "of a request's product from %s runs where that was created, after the client has left",
    async (method) => {
      const seen: unknown[] = [];
      const [entered, finish] = [gate(), gate()];
      const create = () => resource('unit', () => seen.push(storage.getStore()));
      const Units = cacheOf(create, {}, { dispose: 'request' });
      @Controller()
      class Routes {
        constructor(private readonly units: any) {}
        @Get()
        async get() {
          storage.run('north', () => this.units[method]());
          entered.open();
          await finish.passed;
        }
      }
      Reflect.defineMetadata('design:paramtypes', [Units], Routes);
      const metadata = { controllers: [Routes], providers: [Units] };
      const { url } = await launch(new ExpressAdapter(), metadata);
      const request = httpGet(url, { agent: false }).on('error', () => undefined);
      await entered.passed;
      request.destroy();
      await sleep(10);
      finish.open();
      await until(() => seen.length > 0);

      expect(seen).toEqual(['north']);
    },
  );

  it.each(['release', 'evict', 'clear'])('may await %s of its own product', async (method) => {
    const argumentsFor = (product: unknown) => ({ release: [product], evict: ['a'], clear: [] });
    const cache: any = new (cacheOf((name) => {
      const product = resource(name, async () => {
        await sleep(1);
        await cache[method](...argumentsFor(product)[method as 'clear']);
      });
      return product;
    }))();
    cache.get('a');
    await cache.evict('a');

    expect(closed).toEqual(['a']);
  });

  it('uses what it gets from a cache', async () => {
    const flushing = gate();
    const flush = (pools: any, tenant: string) =>
      resource('buffer', () => (pools.get(tenant), flushing.passed));
    const { pools, outer } = await nested(flush, { max: 1 }, {});
    outer.get('north');
    const evicted = outer.evict('north');
    pools.get('south');
    flushing.open();
    await evicted;

    expect(closed).toEqual(['buffer', 'pool north']);
  });
});

describe('a cache', () => {
  it.each(['evict', 'clear'])('lets %s wait for a disposal that has begun', async (method) => {
    const cache = new (cacheOf((name) => resource(name, () => sleep(20)), { max: 1 }))();
    ['a', 'b'].forEach((it) => cache.get(it));
    await (method === 'evict' ? cache.evict('a') : cache.clear());

    expect(closed).toContain('a');
  });

  it.each([
    ['arrives', () => undefined],
    ['fails', () => Promise.reject(new Error('wrong password'))],
  ])('asks again after clear(test), when the old creation %s', async (_, outcome) => {
    let password = 'old';
    const connect = async (_key: string, used = password) => {
      await sleep(5);
      if (used === 'old') await outcome();
      return resource(used);
    };
    const cache = new (cacheOf(connect))();
    cache.get('a').catch(() => undefined);
    password = 'new';
    await cache.clear(() => true);

    expect(await cache.get('a')).toMatchObject({ name: 'new', isOpen: true });
    expect(cache.stats()).toMatchObject({ hits: 0, misses: 2 });
  });

  it('shares a failure with a caller that waits because of isStale', async () => {
    const refuse = () => sleep(1).then(() => Promise.reject(new Error('refused')));
    const cache = new (cacheOf(refuse, { isStale: () => false }))();
    const results = await Promise.allSettled([cache.get('a'), cache.get('a')]);

    expect(results.map((it) => it.status)).toEqual(['rejected', 'rejected']);
    expect(cache.stats()).toMatchObject({ hits: 1, misses: 1, failures: 1 });
  });

  it.each([{}, { isStale: () => false }])('hands every waiter an open product', async (more) => {
    const ready = sleep(1);
    const cache = new (cacheOf((name) => ready.then(() => resource(name)), { max: 1, ...more }))();
    const receive = async (key: string) => (await cache.get(key)).isOpen;

    expect(await Promise.all(['a', 'a', 'b'].map(receive))).toEqual([true, true, true]);
  });

  it('hands out an open product just before maxAgeMs', async () => {
    useFakeTimers();
    const cache = new (cacheOf(async (name) => resource(name), { maxAgeMs: 100 }))();
    await cache.get('a');
    const received = cache.get('a').then((it: any) => it.isOpen);
    jest.advanceTimersByTime(100);

    expect(await received).toBe(true);
  });

  it.each(['idleMs', 'maxAgeMs'])('goes by the clock if the timer of %s is late', (option) => {
    const cache = new (cacheOf((name) => resource(name), { [option]: 5 }))();
    const first = cache.get('a');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);

    expect(cache.peek('a')).toBeUndefined();
    expect(cache.stats().size).toBe(0);
    expect(cache.get('a')).not.toBe(first);
  });

  it('disposes the product that a constructor has got under its own key', async () => {
    const create = (key: string, depth: number) => {
      if (depth === 0) cache.get(key, 1);
      return resource(`depth ${depth}`);
    };
    const cache: any = new (cacheOf(create, { key: (key: string) => key }))();

    expect(cache.get('a', 0).isOpen).toBe(true);
    await until(() => closed.length > 0);
    expect(closed).toEqual(['depth 1']);
  });

  it('does not keep a late product for a scope that has given up on it', async () => {
    const connecting = gate();
    const Pools = cacheOf((name) => connecting.passed.then(() => resource(name)), { timeoutMs: 5 });
    const app = await boot(withRoot({ providers: [Pools] }));
    const scope = app.get(Activator).createScope();
    await failure(() => scope.run(() => app.get(Pools).get('late')));
    connecting.open();

    await until(() => closed.includes('late'));
  });

  it.each([{}, { dispose: 'shutdown' }])('lets go of a timed-out creation, with %j', async (it) => {
    const options = { timeoutMs: 1, key: (key: object) => key };
    const Clients = cacheOf(() => new Promise(() => undefined), options, it);
    const clients = (await boot({ providers: [Clients] })).get(Clients);
    const ask = async (key = {}) => (await failure(() => clients.get(key)), new WeakRef(key));

    expect(await survivors({ key: await ask() })).toEqual([]);
  });

  it('makes promises in proportion to a burst over max', async () => {
    const count = async (keys: number) => {
      const ready = sleep(1);
      const cache = new (cacheOf(() => ready.then(() => ({})), { max: 20 }))();
      let promises = 0;
      const hook = createHook({ init: (_id, type) => void (type === 'PROMISE' && promises++) });
      hook.enable();
      await Promise.all(Array.from({ length: keys }, (_, key) => cache.get(key)));
      hook.disable();
      return promises;
    };

    expect(await count(1000)).toBeLessThan(12 * (await count(100)));
  });

  it('of one scope closes newest first, one at a time, among its other products', async () => {
    const slow = (name: string) => resource(name, () => sleep(name === 'c' ? 10 : 1));
    const Points = cacheOf(slow, {}, { dispose: 'request' });
    const scope = (await boot(withRoot({ providers: [Points] }))).get(Activator).createScope();
    const points = await scope.resolve(Points);
    points.get('a');
    points.create('b');
    points.get('c');
    await scope.dispose();

    expect(closed).toEqual(['c', 'b', 'a']);
    expect(points.stats()).toMatchObject({ size: 0, removals: 2 });
  });

  it('that is shared closes its products side by side', async () => {
    const both = gate();
    const Pools = cacheOf((name) =>
      resource(name, () => (name === 'a' ? both.passed : both.open())),
    );
    const app = await boot({ providers: [Pools] });
    ['a', 'b'].forEach((it) => app.get(Pools).get(it));
    await app.close();

    expect(closed.sort()).toEqual(['a', 'b']);
  });
});

describe('one warning is given for', () => {
  afterEach(() => ContextIdFactory.apply(undefined as any));

  it('a cache with limits that a useFactory makes with new', async () => {
    const [Limited, Plain] = [cacheOf(resource, { max: 1 }), cacheOf(resource)];
    await boot({
      providers: [Limited, Plain].map((Type) => ({ provide: Type, useFactory: () => new Type() })),
    });

    expect(logged).toEqual([expect.stringContaining('"inject" and "useFactory"')]);
  });

  it.each([
    ['by its own option', { scope: Scope.REQUEST, durable: true }, 1],
    ['through what it injects', {}, 1],
    ['but not one that is per request', { scope: Scope.REQUEST, durable: false }, 0],
  ])('a provider over a cache with limits that is durable %s', async (_, options, count) => {
    @Injectable({ scope: Scope.REQUEST, durable: true })
    class Tenant {}
    const Pools = cacheOf(resource, { idleMs: 1000 });
    const pool = { provide: 'POOL', inject: [Tenant, Pools], useFactory: () => ({}), ...options };
    await boot({ providers: [Tenant, Pools, pool] });

    expect(logged).toEqual(Array(count).fill(expect.stringContaining('durable provider "POOL"')));
  });

  it.each([
    [undefined, 1],
    ['allow', 0],
  ] as const)('a get after its scope has ended, with afterEnd: %s', async (afterEnd, count) => {
    const Pools = cacheOf(async (name) => resource(name));
    const Rows = cacheOf(() => ({}));
    const imports = [ActivatorModule.forRoot({ afterEnd })];
    const app = await boot({ imports, providers: [Pools, Rows] });
    const scope = app.get(Activator).createScope();
    const getLater = (type: any) => scope.run(() => sleep(5).then(() => app.get(type).get('a')));
    const late = [Rows, Pools, Pools].map(getLater);
    await scope.dispose();
    await Promise.all(late);

    expect(logged).toEqual(Array(count).fill(expect.stringContaining('@InScope()')));
  });

  it.each([
    ['$disconnect', { $disconnect() {} }],
    ['shutdown', { shutdown() {} }],
    ['$client.end', { $client: { end() {} } }],
  ])('a product that has %s and no disposer', (method, product) => {
    new (cacheOf(() => product))().get();

    expect(logged).toEqual([expect.stringContaining(`product.${method}()`)]);
  });
});
