import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import { Activator, Assisted, Cached, Factory, initialize } from 'nestjs-activator';
import { boot, expectError, failure, logged, withRoot } from '../../support/app.js';
import { gate, pass, sleep, survivors, useFakeTimers } from '../../support/time.js';

const events: string[] = [];
/** What the next connects wait for, by tenant. */
let connecting: Record<string, Promise<unknown> | undefined>;
beforeEach(() => {
  events.length = 0;
  connecting = {};
});

@Injectable()
class Pool {
  isOpen = true;
  constructor(@Assisted() readonly tenant: Assisted<string>) {}
  async [initialize]() {
    const wait = connecting[this.tenant];
    connecting[this.tenant] = undefined;
    await wait;
    events.push(`+${this.tenant}`);
  }
  [Symbol.dispose]() {
    this.isOpen = false;
    events.push(`-${this.tenant}`);
  }
}

function hang(tenant: string) {
  const connect = gate();
  connecting[tenant] = connect.passed;
  return connect.open;
}

// A table takes the tenant as its key too, so that both kinds are called alike.
const table = Factory({ oneOf: { pool: Pool } });
describe.each<[string, any, unknown[]]>([
  ['a class', Factory(Pool), []],
  ["a factory with { dispose: 'shutdown' }", Factory(Pool, { dispose: 'shutdown' }), []],
  ['a oneOf', table, ['pool']],
])('a cache over %s', (_, base, prefix) => {
  async function open(options: object = {}) {
    const Pools = Cached(base, options);
    const app = await boot(withRoot({ providers: [Pools] }));
    const cache: any = app.get(Pools);
    const get = (tenant: string): Promise<Pool> => cache.get(...prefix, tenant);
    return {
      app,
      cache,
      get,
      evict: (tenant: string): Promise<void> => cache.evict(...prefix, tenant),
      peek: (tenant: string): Pool | undefined => cache.peek(...prefix, tenant),
      held: () => cache.entries().map(({ product }: any) => product.tenant),
      /** Opens a scope that uses these tenants' pools. */
      use: async (...tenants: string[]) => {
        const scope = app.get(Activator).createScope();
        for (const tenant of tenants) await scope.run(() => get(tenant));
        return scope;
      },
    };
  }

  it('goes above max for products in use, and shrinks by the order of the last get', async () => {
    const { use, held } = await open({ max: 2 });
    const [one, other] = [await use('a', 'b', 'c', 'a'), await use('d', 'd')];
    expect([held(), events]).toEqual([
      ['b', 'c', 'a', 'd'],
      ['+a', '+b', '+c', '+d'],
    ]);
    await one.dispose();
    await other.dispose();

    expect([held(), events.slice(4)]).toEqual([
      ['a', 'd'],
      ['-b', '-c'],
    ]);
  });

  it('passes over the product that has just arrived', async () => {
    const { use, get, held } = await open({ max: 1 });
    const scope = await use('a');

    expect([(await get('b')).isOpen, held()]).toEqual([true, ['a', 'b']]);
    await scope.dispose();
    expect(held()).toEqual(['b']);
  });

  it('starts idle time when the last use ends, and peek is no use', async () => {
    const { use, peek } = await open({ idleMs: 100 });
    useFakeTimers();
    const scope = await use('a');
    await pass(1000);
    await scope.dispose();
    await pass(99);
    expect(peek('a')?.isOpen).toBe(true);
    await pass(1);

    expect([peek('a'), events]).toEqual([undefined, ['+a', '-a']]);
  });

  it('replaces a busy product at maxAgeMs, and disposes the old one after its use', async () => {
    const { use, get } = await open({ maxAgeMs: 100 });
    useFakeTimers();
    const connect = hang('a');
    const using = use('a');
    await pass(500);
    connect();
    const [scope, old] = [await using, await get('a')];
    await pass(99);
    expect(await get('a')).toBe(old);
    await pass(1);

    expect([(await get('a')) === old, old.isOpen]).toEqual([false, true]);
    await scope.dispose();
    await pass(0);
    expect(old.isOpen).toBe(false);
  });

  it('gives every waiter CREATION_TIMEOUT, frees the key, and disposes the late product', async () => {
    const { get, peek } = await open({ timeoutMs: 100 });
    useFakeTimers();
    const connect = hang('secret');
    const waiters = [1, 2].map(() => expectError(() => get('secret'), 'CREATION_TIMEOUT', 'Pool'));
    await pass(100);
    for (const { message } of await Promise.all(waiters)) expect(message).not.toContain('secret');
    const next = await get('secret');
    connect();
    await pass(0);

    expect([peek('secret'), events]).toEqual([next, ['+secret', '+secret', '-secret']]);
    expect(next.isOpen).toBe(true);
  });

  it.each(['evict', 'clear'])('lets %s free a key from a hung creation', async (method) => {
    const { cache, get, evict } = await open();
    useFakeTimers();
    const connect = hang('secret');
    const waiter = get('secret').then((pool) => pool.isOpen);
    const removed = method === 'evict' ? evict('secret') : cache.clear();
    const next = await get('secret');
    await pass(5000);
    await removed;
    connect();

    expect(await waiter).toBe(true);
    await pass(10_000);
    expect([next.isOpen, events]).toEqual([true, ['+secret', '+secret', '-secret']]);
    expect(logged).toEqual([expect.stringMatching(/Pool has waited 5 seconds/)]);
    expect(logged[0]).not.toContain('secret');
  });

  it('has closed a product under way by the time that evict resolves', async () => {
    const { get, evict } = await open();
    connecting.a = sleep(5);
    void get('a');
    await evict('a');

    expect(events).toEqual(['+a', '-a']);
  });

  it('clears finished products at once, and tests the others as they arrive', async () => {
    const { cache, get, held } = await open();
    await get('old');
    const connects = ['older', 'other'].map(hang);
    const waiters = Promise.all([get('older'), get('other')]);
    await cache.clear((pool: Pool) => pool.tenant.startsWith('old'));
    expect([held(), events]).toEqual([[], ['+old', '-old']]);
    connects.forEach((connect) => connect());
    await waiters;
    await sleep(5);

    expect([held(), events.at(-1)]).toEqual([['other'], '-older']);
  });

  it('shows finished products only, by the keys that peek and evict take', async () => {
    const { cache, get, peek } = await open();
    expect([peek('a'), cache.entries()]).toEqual([undefined, []]);
    const connect = hang('b');
    const [a, b] = [await get('a'), get('b')];

    expect([peek('a'), peek('b'), peek('c')]).toEqual([a, undefined, undefined]);
    expect(cache.entries()).toEqual([{ key: [...prefix, 'a'], product: a }]);
    connect();
    await b;
    for (const { key } of cache.entries()) await cache.evict(...key);
    expect(events).toEqual(['+a', '+b', '-a', '-b']);
  });
});

describe('a cache', () => {
  it('counts what a scope builds as a use, with no run and no trackRequests', async () => {
    class Pools extends Cached(Factory(Pool)) {}
    @Injectable()
    class Transaction {
      pool!: Pool;
      constructor(private readonly pools: Pools) {}
      async [initialize]() {
        this.pool = await this.pools.get('a');
      }
      [Symbol.dispose]() {
        events.push('roll back');
      }
    }
    const app = await boot(withRoot({ providers: [Pools] }));
    const scope = app.get(Activator).createScope();
    await scope.create(Transaction);
    await app.get(Pools).clear();
    await scope.dispose();
    await sleep(5);

    expect(events).toEqual(['+a', 'roll back', '-a']);
  });

  it('lets go of an evicted product with nothing to dispose, while its scope runs', async () => {
    const Rows = Cached(Factory({ useFactory: () => async (id: number) => ({ id }) }), { max: 1 });
    const app = await boot(withRoot({ providers: [Rows] }));
    const scope = app.get(Activator).createScope();
    const read = (id: number) => scope.run(async () => new WeakRef(await app.get(Rows).get(id)));

    expect(await survivors({ first: await read(1), second: await read(2) })).toEqual(['second']);
    await scope.dispose();
  });

  it("goes by a clock that setting the system's time does not move", async () => {
    useFakeTimers();
    const pools = new (Cached(Factory(Pool), { idleMs: 100 }))();
    const pool = await pools.get('a');
    jest.setSystemTime(Date.now() + 3_600_000);
    expect(await pools.get('a')).toBe(pool);
    jest.setSystemTime(Date.now() - 7_200_000);
    await pass(100);

    expect(pool.isOpen).toBe(false);
  });

  it.each(['close', 'end', 'destroy', 'disconnect', 'quit'])(
    'warns once of a product that has %s and no disposer',
    async (method) => {
      const Clients = Cached(Factory({ useFactory: () => (_id: number) => ({ [method]() {} }) }));
      const clients = (await boot({ providers: [Clients] })).get(Clients);
      [1, 2].forEach((id) => clients.get(id));

      expect(logged).toEqual([
        expect.stringContaining(`disposer: (product) => product.${method}()`),
      ]);
    },
  );

  it('logs a test of clear that throws on a late product, and removes that', async () => {
    const Pools = Cached(Factory(Pool));
    const pools = (await boot({ providers: [Pools] })).get(Pools);
    const waiter = pools.get('a');
    await pools.clear(() => {
      throw new Error('bad test');
    });
    await waiter;

    expect([pools.entries(), logged]).toEqual([[], [expect.stringContaining('bad test')]]);
  });

  it.each(['maxAgeMs', 'timeoutMs'])('refuses a bad %s', async (option) => {
    for (const value of [0, -1, NaN, '5', null]) {
      const error = await failure(() => Cached(Factory(Pool), { [option]: value }));
      expect(error).toMatchObject({
        code: 'INVALID_ARGUMENT',
        message: expect.stringContaining(option),
      });
    }
  });
});

describe('the key of a cache', () => {
  @Injectable()
  class Client {
    constructor(
      @Assisted() readonly tenant: Assisted<string>,
      @Assisted() readonly port: Assisted<number> = 1,
    ) {}
  }
  const count = (get: any, ...calls: unknown[][]) => new Set(calls.map((it) => get(...it))).size;

  it('leaves out surplus arguments, but no parameter with a default value', () => {
    const { get } = new (Cached(Factory(Client)))();
    const table = new (Cached(Factory({ oneOf: { client: Client } })))();

    expect(count(get, ['a', 2, 0, {}], ['a', 2, 1], ['a', 2])).toBe(1);
    expect(count(get, ['a', 2], ['a', 3], ['a'])).toBe(3);
    expect(count(table.get, ['client', 'a', 2, 0], ['client', 'a', 2, 1])).toBe(1);
  });

  it("has all arguments that an initializer or a user's function may take", () => {
    class WithDefault extends Client {
      [initialize](_role = 'reader') {}
    }
    class WithField extends Client {
      [initialize] = (_role: string) => {};
    }
    const explicit = Factory({
      useFactory:
        () =>
        (...all: unknown[]) => ({ all }),
    });

    for (const base of [Factory(WithDefault), Factory(WithField), explicit]) {
      const { get } = new (Cached(base as any))();
      expect(count(get, ['a', 1, 'reader'], ['a', 1, 'writer'], ['a', 1], ['a', 1, 'reader'])).toBe(
        3,
      );
    }
  });

  it('is one for both forms of a numeric key of a oneOf, and two anywhere else', async () => {
    const table: any = new (Cached(Factory({ oneOf: { 1: Client } })))();

    expect(count(table.get, ['1', 'a'], [1, 'a'])).toBe(1);
    expect(count(table.get, [1, '2'], [1, 2])).toBe(2);
    await table.evict('1', 'a');
    expect(table.peek(1, 'a')).toBeUndefined();
  });

  it('counts an object in an array by identity', async () => {
    const base = Factory({
      useFactory: () => (socket: object, name: string) => ({ socket, name }),
    });
    const rooms = new (Cached(base, { key: (socket, name) => [socket, name] }))();
    const socket = {};

    expect(count(rooms.get, [socket, 'a'], [socket, 'a'], [{}, 'a'], [socket, 'b'])).toBe(3);
    const [{ key, product }] = rooms.entries();
    expect([key[0][0] === socket, rooms.peek(...key)]).toEqual([true, product]);
    await rooms.evict([socket, 'a']);
    expect(rooms.entries()).toHaveLength(2);
  });
});
