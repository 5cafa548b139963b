import { afterEach, beforeEach, describe, expect, it } from '@jest/globals';
import { Controller, forwardRef, Get, Inject, Injectable, Scope } from '@nestjs/common';
import { ContextIdFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Activator, ActivatorModule, Cached, Factory, initialize } from 'nestjs-activator';
import { boot, compile, failure, logged, withRoot } from '../support/app.js';
import { launch } from '../support/server.js';
import { gate, pass, sleep, until, useFakeTimers } from '../support/time.js';

const events: string[] = [];
let connecting: Promise<unknown> | undefined;
beforeEach(() => {
  events.length = 0;
  connecting = undefined;
});

@Injectable()
class Pool {
  isOpen = true;
  constructor(@Inject('SECRETS') _secrets: object) {}
  async [initialize]() {
    await connecting;
  }
  [Symbol.dispose]() {
    this.isOpen = false;
    events.push('pool');
  }
}

const secrets = (hook?: string) => ({
  provide: 'SECRETS',
  useFactory: () => (hook ? { [hook]: () => events.push('secrets') } : {}),
});

describe.each<[string, any, (pools: any) => Promise<Pool>]>([
  ['a cache', Cached(Factory(Pool)), (pools) => pools.get()],
  ["{ dispose: 'shutdown' }", Factory(Pool, { dispose: 'shutdown' }), (pools) => pools.create()],
  [
    'a cache over a oneOf',
    Cached(Factory({ oneOf: { pool: Pool } })),
    (pools) => pools.get('pool'),
  ],
])('at shutdown, %s', (_, Pools, open) => {
  async function closeDuringRequest(adapter: any, hook?: string, imports: any[] = []) {
    const entered = gate();
    @Controller()
    class Routes {
      constructor(@Inject(Pools) private readonly pools: any) {}
      @Get()
      async get() {
        entered.open();
        await sleep(30);
        const { isOpen } = await open(this.pools);
        events.push('handler');
        return `${isOpen}`;
      }
    }
    const providers = [Pools, secrets(hook)];
    const { app, ask } = await launch(adapter, { imports, controllers: [Routes], providers });
    const [answer] = await Promise.all([ask(), entered.passed.then(() => app.close())]);
    return [answer, events, logged];
  }

  it.each([
    ['Express', () => new ExpressAdapter()],
    ['Fastify', () => new FastifyAdapter()],
  ])('works for as long as %s does', async (_, adapter) => {
    const imports = [ActivatorModule.forRoot({ trackRequests: true })];

    expect(await closeDuringRequest(adapter(), undefined, imports)).toEqual([
      'true',
      ['handler', 'pool'],
      [],
    ]);
  });

  it.each(['onModuleDestroy', 'beforeApplicationShutdown', 'onApplicationShutdown'])(
    "lets a request finish, and then ends before its dependency's %s",
    async (hook) => {
      expect(await closeDuringRequest(new ExpressAdapter(), hook)).toEqual([
        'true',
        ['handler', 'pool', 'secrets'],
        [],
      ]);
    },
  );

  it('waits five seconds for a creation, and disposes its product when that arrives', async () => {
    const app = await compile({ providers: [Pools, secrets('onApplicationShutdown')] });
    const connect = gate();
    connecting = connect.passed;
    useFakeTimers();
    const refusal = failure(() => open(app.get(Pools)));
    const closed = app.close();
    await pass(4999);
    expect(events).toEqual([]);
    await pass(1);
    await closed;
    connect.open();
    await until(() => events.length === 2);

    expect([(await refusal).code, events]).toEqual(['SCOPE_ENDED', ['secrets', 'pool']]);
    expect(logged.filter((it) => it.startsWith('Shutdown has waited 5 seconds'))).toHaveLength(1);
  });

  it('fails a request that waits for a hung creation, so that the server can stop', async () => {
    const entered = gate();
    @Controller()
    class Routes {
      constructor(@Inject(Pools) private readonly pools: any) {}
      @Get()
      get() {
        entered.open();
        return open(this.pools).catch(({ code }) => code);
      }
    }
    connecting = gate().passed;
    const metadata = { controllers: [Routes], providers: [Pools, secrets()] };
    const { app, ask } = await launch(new ExpressAdapter(), metadata);
    const answer = ask();
    await entered.passed;
    useFakeTimers();
    const closed = app.close();
    await pass(5000);

    expect(await answer).toBe('SCOPE_ENDED');
    await closed;
  });
});

describe('shutdown', () => {
  it('waits five seconds in all for a scope that uses two caches, and then closes them', async () => {
    class Pools extends Cached(Factory(Pool)) {}
    @Injectable()
    class Repository {
      constructor(readonly pools: Pools) {}
      [Symbol.dispose]() {
        events.push('repository');
      }
    }
    class Repositories extends Cached(Factory(Repository)) {}
    const app = await boot(withRoot({ providers: [Pools, Repositories, secrets()] }));
    const scope = app.get(Activator).createScope();
    await scope.run(() => app.get(Repositories).get().pools.get());
    useFakeTimers();
    const closed = app.close();
    await pass(4999);
    expect(events).toEqual([]);
    await pass(1);
    await closed;
    await scope.dispose();

    expect([events, logged.length]).toEqual([['repository', 'pool'], 1]);
  });

  it("gives up on a scope's hung creation, and disposes its older products", async () => {
    const app = await boot(withRoot({ providers: [secrets()] }));
    const scope = app.get(Activator).createScope();
    await scope.create(Pool);
    connecting = gate().passed;
    void scope.create(Pool);
    await sleep(1);
    const disposed = scope.dispose();
    useFakeTimers();
    const closed = app.close();
    await pass(5000);
    await Promise.all([closed, disposed]);

    expect(events).toEqual(['pool']);
  });

  it('waits for a disposer without limit', async () => {
    const flush = gate();
    const Pools = Cached(Factory(Pool, { disposer: () => flush.passed }));
    const app = await boot({ providers: [Pools, secrets('onApplicationShutdown')] });
    await app.get(Pools).get();
    useFakeTimers();
    const closed = app.close();
    await pass(60_000);
    expect(events).toEqual([]);
    flush.open();
    await closed;

    expect([events, logged]).toEqual([['secrets'], []]);
  });

  it("runs each hook once in a forwardRef cycle, and after a subclass's own hook", async () => {
    class Pools extends Cached(Factory(Pool)) {
      async onApplicationShutdown() {
        events.push(`own: ${(await this.get()).isOpen}`);
      }
    }
    @Injectable()
    class Reader {
      constructor(@Inject(forwardRef(() => Writer)) _writer: any) {}
      onApplicationShutdown() {
        events.push('reader');
      }
    }
    @Injectable()
    class Writer {
      constructor(_pools: Pools, @Inject(forwardRef(() => Reader)) _reader: any) {}
      onApplicationShutdown() {
        events.push('writer');
      }
    }
    await (await compile({ providers: [Reader, Writer, Pools, secrets()] })).close();

    expect([events.slice(0, 2).sort(), events.slice(2)]).toEqual([
      ['reader', 'writer'],
      ['own: true', 'pool'],
    ]);
  });
});

describe('a cache that Nest builds for each request', () => {
  afterEach(() => ContextIdFactory.apply(undefined as any));

  it.each([
    ['is durable, and has no tenant', { durable: true }],
    ['is durable and owns its products', { durable: true, dispose: 'shutdown' as const }],
    [
      'is request-scoped and owns its products',
      { scope: Scope.REQUEST, dispose: 'shutdown' as const },
    ],
  ])('ends with its request or scope if it %s', async (_, options) => {
    const north = ContextIdFactory.create();
    ContextIdFactory.apply({
      attach: (own, { headers }: any) =>
        headers?.tenant && ((info: any) => (info.isTreeDurable ? north : own)),
    });
    class Pools extends Cached(Factory(Pool, options)) {}
    @Controller()
    class Routes {
      constructor(private readonly pools: Pools) {}
      @Get()
      async get() {
        return `${(await this.pools.get()).isOpen}`;
      }
    }
    const metadata = withRoot({ controllers: [Routes], providers: [Pools, secrets()] });
    const { app, ask } = await launch(new ExpressAdapter(), metadata);
    expect([await ask(), await ask()]).toEqual(['true', 'true']);
    const scope = app.get(Activator).createScope({}, { durable: true });
    await (await scope.resolve(Pools)).get();
    await scope.dispose();
    await until(() => events.length === 3);

    if (!('durable' in options)) return;
    for (const count of [1, 2]) expect(await ask(`/?${count}`, { tenant: 'north' })).toBe('true');
    await sleep(10);
    expect(events).toHaveLength(3);
    await app.close();
    expect(events).toHaveLength(4);
  });
});
