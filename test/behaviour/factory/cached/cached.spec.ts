import { AsyncLocalStorage } from 'node:async_hooks';
import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import { Injectable, Scope } from '@nestjs/common';
import { Activator, Assisted, Cached, Factory, initialize } from 'nestjs-activator';
import { boot, compile, expectError, failure, logged, withRoot } from '../../support/app.js';
import { gate, sleep, survivors } from '../../support/time.js';

const closed: unknown[] = [];
beforeEach(() => void closed.splice(0));
afterEach(() => void jest.useRealTimers());

@Injectable()
class Pool {
  constructor(
    @Assisted() readonly tenant: Assisted<unknown>,
    @Assisted() readonly version?: Assisted<unknown>,
  ) {}
  end() {
    closed.push(this.tenant);
    if (this.tenant === 'bad') throw new Error('stuck');
  }
}
const Pools = Factory(Pool, { disposer: (pool) => pool.end() });

async function open<T>(type: new (...args: any[]) => T, ...providers: any[]) {
  const app = await boot(withRoot({ providers: [type, ...providers] }));
  return { app, cache: app.get<T>(type), activator: app.get(Activator) };
}

describe('Cached', () => {
  it('compares the arguments as a Map would', async () => {
    const { cache } = await open(Cached(Pools));
    const keys: [unknown, unknown?][] = [
      ['1'],
      [1],
      [1n],
      [NaN],
      [null],
      [undefined],
      ['a', 'b'],
      ['a,b'],
      ['["string a","string b"]'],
      ['a', Symbol()],
      ['a', Symbol()],
      [undefined, 'a'],
    ];
    const { get } = cache;
    const pools = keys.map((key) => get(...key));

    expect(new Set(pools).size).toBe(keys.length);
    keys.forEach((key, at) => expect(get(...key)).toBe(pools[at]));
    expect(get('1', undefined)).toBe(pools[0]);
    expect(cache.create('1')).not.toBe(pools[0]);
    await expectError(() => get('a', { secret: 1 }), 'INVALID_ARGUMENT', '"key"', '[1]');
  });

  it('evicts the least recently used, the stale, and what it is told to', async () => {
    const { app, cache } = await open(
      Cached(Pools, {
        max: 2,
        key: (tenant) => tenant,
        isStale: (pool, _, version) => pool.version !== version,
      }),
    );
    for (const tenant of ['a', 'b', 'a', 'c']) cache.get(tenant, 1);
    expect(closed).toEqual(['b']);
    expect(cache.get('a', 2).version).toBe(2);
    await cache.evict('c');
    await cache.evict('unknown');
    await cache.release(cache.get('d'));
    cache.get('e');
    await cache.clear((pool) => pool.tenant === 'e');
    expect(closed).toEqual(['b', 'a', 'c', 'd', 'e']);
    await app.close();

    expect(closed).toEqual(['b', 'a', 'c', 'd', 'e', 'a']);
    await expectError(() => cache.get('a'), 'SCOPE_ENDED', 'the application');
  });

  it('counts idle time from the last get', async () => {
    const { cache } = await open(Cached(Pools, { idleMs: 100 }));
    jest.useFakeTimers();
    for (const tenant of ['a', 'b', 'a']) {
      cache.get(tenant);
      jest.advanceTimersByTime(40);
    }
    jest.advanceTimersByTime(20);
    expect(closed).toEqual(['b']);
    jest.advanceTimersByTime(40);
    expect([closed, jest.getTimerCount()]).toEqual([['b', 'a'], 0]);
  });

  it('tells the caller of a failed disposer, or else the log', async () => {
    const { cache } = await open(Cached(Pools, { max: 1 }));
    cache.get('bad');
    expect((await expectError(() => cache.evict('bad'), 'DISPOSAL_FAILED')).errors).toHaveLength(1);
    ['bad', 'a'].forEach((it) => cache.get(it));
    await sleep(1);

    expect(logged).toEqual(['Pool failed to dispose: stuck']);
  });

  it('shares one creation, and keeps no failure', async () => {
    let attempts = 0;
    class Slow {
      async [initialize](_tenant: string) {
        await sleep(1);
        if (++attempts === 1) throw new Error('refused');
      }
    }
    const { cache } = await open(Cached(Factory(Slow)));
    const twice = () => Promise.allSettled([cache.get('a'), cache.get('a')]);

    expect((await twice()).map(({ status }) => status)).toEqual(['rejected', 'rejected']);
    expect(new Set((await twice()).map((it: any) => it.value)).size).toBe(1);
    expect(attempts).toBe(2);
    await expect(cache.get({} as any)).rejects.toThrow('"key"');
  });

  it('disposes an evicted product only after the scopes that got it', async () => {
    const { cache, activator } = await open(Cached(Pools));
    const scopes = [activator.createScope(), activator.createScope()];
    const [pool] = scopes.map((scope) => scope.run(() => cache.get('a')));
    await scopes[0].run(() => cache.evict('a'));
    expect(cache.get('a')).not.toBe(pool);
    await scopes[0].dispose();
    expect(closed).toEqual([]);
    await scopes[1].dispose();
    await sleep(1);

    expect(closed).toEqual(['a']);
  });

  it("creates outside the caller's context, and keeps nothing of it", async () => {
    const storage = new AsyncLocalStorage<object>();
    @Injectable()
    class Nosy {
      readonly seen: unknown[];
      constructor(activator: Activator) {
        this.seen = [storage.getStore(), failure(() => activator.current()).then((it) => it.code)];
      }
      async [initialize]() {}
      [Symbol.dispose]() {}
    }
    const { cache, activator } = await open(Cached(Factory(Nosy), { idleMs: 60_000 }));
    const use = async (job = {}) => {
      const scope = activator.createScope(job);
      await storage.run(job, () => scope.run(() => cache.get()));
      await scope.dispose();
      return new WeakRef(job);
    };

    expect(await survivors({ job: await use() })).toEqual([]);
    expect(await Promise.all((await cache.get()).seen)).toEqual([undefined, 'MISSING_CONTEXT']);
  });

  it('owns what get made, even if its factory owns the rest', async () => {
    const { app, cache } = await open(
      Cached(Factory(Pool, { dispose: 'shutdown', disposer: (it) => it.end() })),
    );
    cache.get('shared');
    cache.create('own');
    await cache.clear();
    await app.close();

    expect(closed).toEqual(['shared', 'own']);
  });

  it('lives for one request only if its factory says so', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class User {}
    @Injectable()
    class Loader {
      constructor(_user: User) {}
      [Symbol.dispose]() {
        closed.push('loader');
      }
    }
    await expectError(
      () => compile({ providers: [User, Cached(Factory(Loader))] }),
      'INVALID_PROVIDER',
      'User',
      'empty cache',
    );

    for (const options of [{ scope: Scope.REQUEST }, { dispose: 'request' as const }]) {
      const Loaders = Cached(Factory(Loader, options));
      const app = await boot(withRoot({ providers: [User, Loaders] }));
      const scopes = [1, 2].map(() => app.get(Activator).createScope());
      const [one, other] = await Promise.all(
        scopes.map((it) => app.resolve(Loaders, it.contextId)),
      );
      expect([one.get() === one.get(), one.get() === other.get()]).toEqual([true, false]);
      await scopes[0].dispose();
      expect(closed.splice(0)).toEqual(['loader']);
      await expectError(async () => (await app.resolve(Loaders)).get(), 'UNOBSERVABLE_REQUEST');
      closed.length = 0;
    }
  });

  it('gives a waiter no product that is stale for it', async () => {
    const ready = gate();
    class Slow extends Pool {
      async [initialize]() {
        await ready.passed;
      }
    }
    const { cache } = await open(
      Cached(Factory(Slow), {
        key: (tenant) => tenant,
        isStale: (pool, _, version) => pool.version !== version,
      }),
    );
    const pools = Promise.all([1, 2, 2].map((version) => cache.get('a', version)));
    ready.open();

    expect((await pools).map(({ version }) => version)).toEqual([1, 2, 2]);
  });

  it('refuses what it cannot share', async () => {
    const { cache } = await open(
      Cached(Factory({ inject: ['ZONE'], useFactory: () => () => ({}) })),
      { provide: 'ZONE', useValue: 1 },
    );

    await expectError(() => cache.with('ZONE', 2).get(), 'INVALID_ARGUMENT', 'with()');
    await expectError(
      () => Cached(Factory(Pool, { context: 'current' })),
      'INVALID_ARGUMENT',
      'current',
    );
    await expectError(() => Cached(Pool as any), 'INVALID_ARGUMENT', 'Cached(Factory(Pool))');
    for (const options of [{ max: 0 }, { max: 1.5 }, { idleMs: NaN }, { key: 'id' }, { ttl: 1 }]) {
      await expectError(
        () => Cached(Pools, options as any),
        'INVALID_ARGUMENT',
        Object.keys(options)[0],
      );
    }
  });
});
