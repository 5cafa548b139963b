import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { afterEach, beforeEach, describe, expect, it } from '@jest/globals';
import { Injectable, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { Activator, ActivatorModule, Assisted, Cached, Factory } from 'nestjs-activator';
import { boot, compile, defineModule, expectError, failure, withRoot } from '../../support/app.js';
import { gate, pass, sleep, useFakeTimers } from '../../support/time.js';

class Config {
  constructor(readonly limits: any) {}
}
const config = (limits: unknown) => ({ provide: Config, useValue: new Config(limits) });

@Injectable()
class Registry {}

@Injectable()
class Pool {
  constructor(
    readonly registry: Registry,
    @Assisted() readonly tenant: Assisted<string>,
  ) {}
}

const configured = (options: object = {}) =>
  Cached(Factory(Pool, options), { max: 3, inject: [Config], useFactory: (it) => it.limits });

function sizeAfterFiveKeys(pools: any) {
  for (const tenant of 'abcde') pools.get(tenant);
  return pools.stats().size;
}

describe('limits from providers', () => {
  it.each([
    [{ max: 1 }, 1],
    [{ max: '2' }, 2],
    [{ max: undefined }, 3],
    [{}, 3],
  ])('%j win over the fixed ones', async (limits, size) => {
    const Pools = configured();
    const app = await boot({ providers: [Registry, config(limits), Pools] });

    expect(sizeAfterFiveKeys(app.get(Pools))).toBe(size);
  });

  describe.each([
    ['a shared cache', {}],
    ['a cache per request', { scope: Scope.REQUEST }],
  ])('of %s', (_, options) => {
    const start = async (...providers: any[]) =>
      (await compile({ providers: [Registry, configured(options), ...providers] })).init();

    it.each([
      [{ max: 'ten' }, '"ten"'],
      [{ max: '' }, '""'],
      [{ max: 1.5 }, '1.5'],
      [{ idleMs: '0' }, 'got 0'],
      [{ timeoutMs: NaN }, 'NaN'],
      [{ maxAgeMs: null }, 'null'],
      [{ ttl: 5 }, '"ttl"'],
      [5, 'a number'],
      [Promise.resolve({}), 'a promise'],
    ])('refuse %j at start-up', async (limits, shown) => {
      await expectError(() => start(config(limits)), 'INVALID_ARGUMENT', 'Cached(', shown);
    });

    it('fail at start-up for a missing provider', async () => {
      expect((await failure(start)).message).toMatch(/Config|"inject" entry at index \[0\]/);
    });
  });

  it.each([{}, { durable: true }])(
    'cannot be per request for a shared cache, with %j',
    async (it) => {
      const scoped = { provide: Config, scope: Scope.REQUEST, useFactory: () => new Config({}) };
      const providers = [Registry, scoped, configured(it)];

      await expectError(() => compile({ providers }), 'INVALID_PROVIDER', 'limits from Config');
    },
  );

  it('may be per request for a cache per request', async () => {
    const scoped = { provide: Config, inject: [REQUEST], useFactory: (it: any) => new Config(it) };
    const Pools = configured({ scope: Scope.REQUEST });
    const app = await boot(withRoot({ providers: [Registry, scoped, Pools] }));
    const scope = app.get(Activator).createScope({ max: 2 });

    expect(sizeAfterFiveKeys(await scope.resolve(Pools))).toBe(2);
  });

  it("follow the product's dependencies in a unit test, and may be left out", () => {
    const [Pools, registry] = [configured(), new Registry()];

    expect(sizeAfterFiveKeys(new Pools(registry, new Config({ max: 1 })))).toBe(1);
    expect(sizeAfterFiveKeys(new Pools(registry))).toBe(3);
    expect(new Pools(registry, new Config({})).get('a').registry).toBe(registry);
  });

  it.each([{ inject: [Config] }, { useFactory: 1 }, { dependent: 'yes' }])('refuse %j', (it: any) =>
    expectError(() => Cached(Factory(Pool), it), 'INVALID_ARGUMENT'),
  );
});

describe('forRootAsync', () => {
  const configModule = (it: unknown) =>
    defineModule({ providers: [config(it)], exports: [Config] });
  const root = (options: unknown) =>
    ActivatorModule.forRootAsync({
      imports: [configModule(options)],
      inject: [Config],
      useFactory: async (it) => it.limits,
    });

  async function useEndedScope(...imports: any[]) {
    const activator = (await boot({ imports })).get(Activator);
    const scope = activator.createScope();
    const late = scope.run(() => sleep(1).then(() => activator.current()));
    await scope.dispose();
    return late;
  }

  it('gives what forRoot takes', async () => {
    await expectError(() => useEndedScope(root({ afterEnd: 'refuse' })), 'SCOPE_ENDED');
  });

  it("leaves another module's stricter afterEnd in force", async () => {
    const strict = ActivatorModule.forRoot({ afterEnd: 'refuse' });

    await expectError(() => useEndedScope(strict, root({ afterEnd: 'allow' })), 'SCOPE_ENDED');
  });

  it.each([undefined, { track: true }, { shutdownTimeoutMs: 'soon' }])('refuses %j', (options) =>
    expectError(() => compile({ imports: [root(options)] }), 'INVALID_ARGUMENT', 'forRootAsync'),
  );

  it.each([
    ['25s', '"25s"'],
    [-1, '-1'],
  ])('shows a shutdownTimeoutMs of %j in its error', (shutdownTimeoutMs, shown) =>
    expectError(
      () => compile({ imports: [root({ shutdownTimeoutMs })] }),
      'INVALID_ARGUMENT',
      `"shutdownTimeoutMs", but got ${shown}`,
    ),
  );

  it('refuses a request-scoped source', async () => {
    const imports = [ActivatorModule.forRootAsync({ inject: [REQUEST], useFactory: () => ({}) })];

    await expectError(() => compile({ imports }), 'INVALID_PROVIDER', 'request-scoped');
  });
});

describe('watching a cache', () => {
  const heard: any[] = [];
  const hear = (message: unknown) => void heard.push(message);
  beforeEach(() => subscribe('nestjs-activator:cache', hear));
  afterEach(() => {
    unsubscribe('nestjs-activator:cache', hear);
    heard.length = 0;
  });

  async function open(options: object = {}) {
    const create = async (key: string, wait?: Promise<unknown>) => ({ key, waited: await wait });
    const disposer = ({ key }: any) => key === 'stuck' && Promise.reject(new Error('stuck'));
    const Pools = Cached(Factory({ useFactory: () => create }, { disposer }), {
      key: (key) => key,
      ...options,
    });
    const app = await boot(withRoot({ providers: [Pools] }));
    return { app, pools: app.get(Pools) };
  }

  it('counts a product through its life', async () => {
    const { app, pools } = await open();
    const none = { size: 0, inUse: 0, creating: 0, closing: 0 };
    expect(pools.stats()).toEqual({ ...none, hits: 0, misses: 0, failures: 0, removals: 0 });

    const [scope, connecting] = [app.get(Activator).createScope(), gate()];
    const both = scope.run(() => Promise.all([pools.get('a', connecting.passed), pools.get('a')]));
    expect(pools.stats()).toMatchObject({ ...none, creating: 1, hits: 1, misses: 1 });
    connecting.open();
    await both;
    expect(pools.stats()).toMatchObject({ ...none, size: 1, inUse: 1 });
    await pools.evict('a');
    expect(pools.stats()).toMatchObject({ ...none, inUse: 1, closing: 1, removals: 1 });
    await scope.dispose();
    await sleep(5);
    expect(pools.stats()).toMatchObject(none);
  });

  it('publishes each change with the injected cache and the key, and no hit', async () => {
    const { pools } = await open();
    const [refusal, common] = [new Error('refused'), { cache: pools, key: ['stuck'] }];
    await failure(() => pools.get('stuck', Promise.reject(refusal)));
    await pools.get('stuck');
    await pools.get('stuck');
    await failure(() => pools.evict('stuck'));

    expect(heard).toEqual([
      { ...common, event: 'failed', durationMs: expect.any(Number), error: refusal },
      { ...common, event: 'created', durationMs: expect.any(Number) },
      { ...common, event: 'removed', reason: 'evict' },
      { ...common, event: 'disposed', error: new Error('stuck') },
    ]);
    expect(heard[0].cache).toBe(pools);
  });

  it.each<[string, object, (it: any) => unknown]>([
    ['max', { max: 1 }, ({ pools }) => pools.get('b')],
    ['idle', { idleMs: 10, maxAgeMs: 20 }, () => pass(10)],
    ['age', { idleMs: 20, maxAgeMs: 10 }, () => pass(10)],
    ['stale', { isStale: () => true }, ({ pools }) => pools.get('a')],
    ['evict', {}, ({ pools }) => pools.release(pools.peek('a'))],
    ['end', {}, ({ app }) => app.close()],
  ])('gives the reason %s', async (reason, options, act) => {
    const opened = await open(options);
    useFakeTimers();
    await opened.pools.get('a');
    await act(opened);
    await pass(0);

    expect(heard.filter((it) => it.event === 'removed')).toMatchObject([{ key: ['a'], reason }]);
  });
});
