import { beforeEach, describe, expect, it } from '@jest/globals';
import {
  Controller,
  Get,
  Inject,
  Injectable,
  Module,
  type MiddlewareConsumer,
} from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Activator, ActivatorModule, Cached, Factory } from 'nestjs-activator';
import { compile, defineModule, expectError, logged, withRoot } from '../support/app.js';
import { launch } from '../support/server.js';
import { gate, pass, sleep, until, useFakeTimers } from '../support/time.js';
import { isNestAtLeast } from '../support/version.js';

// Shutdown refuses no work while anything can still bring some.

const events: string[] = [];
beforeEach(() => void events.splice(0));

@Injectable()
class Pool {
  isOpen = true;
  constructor(@Inject('SECRETS') _secrets: object) {}
  [Symbol.dispose]() {
    this.isOpen = false;
    events.push('pool');
  }
}

const secrets = (hook?: string, then?: () => unknown) => ({
  provide: 'SECRETS',
  useFactory: () => (hook ? { [hook]: () => (events.push('secrets'), then?.()) } : {}),
});

describe.each<[string, any, (pools: any) => Pool]>([
  ['a cache', Cached(Factory(Pool)), (pools) => pools.get()],
  ["{ dispose: 'shutdown' }", Factory(Pool, { dispose: 'shutdown' }), (pools) => pools.create()],
])('%s', (_, Pools, open) => {
  /** Finds its work by discovery, as Nest's integrations do, and so injects no cache. */
  @Injectable()
  class Worker {
    constructor(private readonly ref: ModuleRef) {}
    async onApplicationShutdown() {
      await sleep(5);
      events.push(`last job: ${open(this.ref.get(Pools, { strict: false })).isOpen}`);
    }
  }

  it.each(['first', 'last'])('serves a worker that stops in the %s module', async (place) => {
    const storage = defineModule({ providers: [Pools, secrets('onApplicationShutdown')] });
    const workers = defineModule({ providers: [Worker] });
    const [top, bottom] = place === 'first' ? [workers, storage] : [storage, workers];
    const app = await compile({ imports: [{ module: top, imports: [bottom] }] });
    await app.close();

    expect(events).toEqual(['last job: true', 'pool', 'secrets']);
  });

  it("serves a grace period after a dependency's early hook, and warns once", async () => {
    @Controller()
    class Routes {
      constructor(@Inject(Pools) private readonly pools: any) {}
      @Get()
      get() {
        return open(this.pools).isOpen;
      }
    }
    const useValue = {
      async beforeApplicationShutdown() {
        if (app.getHttpServer().listening) events.push(await ask(), await ask());
      },
    };
    const providers = [Pools, secrets('onModuleDestroy'), { provide: 'GRACE', useValue }];
    const { app, ask } = await launch(new ExpressAdapter(), { controllers: [Routes], providers });
    await ask();
    await app.close();

    expect(events.slice(0, 5)).toEqual(['pool', 'secrets', 'true', 'true', 'pool']);
    expect(logged).toEqual([expect.stringContaining('"SECRETS".onModuleDestroy()')]);
  });

  it('waits before an early hook for the running work and the users, and for nothing else', async () => {
    const app = await compile(withRoot({ providers: [Pools, secrets('onModuleDestroy')] }));
    const job = async (finish: Promise<unknown>, name: string) => {
      await using scope = app.get(Activator).createScope();
      await scope.run(async () => {
        const pool = open(app.get(Pools));
        await finish;
        events.push(`${name}: ${pool.isOpen}`);
      });
    };
    const [first, second] = [gate(), gate()];
    const jobs = [job(first.passed, 'running')];
    const closed = app.close();
    await sleep(5);
    jobs.push(job(second.passed, 'begun meanwhile'));
    first.open();
    await sleep(10);
    second.open();
    await Promise.all([closed, ...jobs]);

    expect(events.slice(0, 3)).toEqual(['running: true', 'begun meanwhile: true', 'pool']);
    expect(events.at(-1)).toBe('secrets');
    expect(logged).toEqual([]);
  });

  it.each(['onModuleDestroy', 'onApplicationShutdown'])(
    'ends before the %s of the module that closes its dependency',
    async (hook) => {
      const database = defineModule({ providers: [secrets()], exports: ['SECRETS'] });
      database.prototype[hook] = () => events.push('module');
      const app = await compile({ imports: [database], providers: [Pools] });
      open(app.get(Pools));
      await app.close();

      expect(events).toEqual(['pool', 'module']);
    },
  );

  it.each(['onModuleDestroy', 'onApplicationShutdown'])(
    'ends before the %s of a dependency that two providers give',
    async (hook) => {
      const picker = { provide: 'STORE', inject: ['SECRETS'], useFactory: (it: unknown) => it };
      const database = defineModule({ providers: [secrets(hook)], exports: ['SECRETS'] });
      const app = await compile({ imports: [database], providers: [picker, Pools] });
      open(app.get(Pools));
      await app.close();

      expect([...new Set(events)]).toEqual(['pool', 'secrets']);
    },
  );

  it("is open for a middleware's last hook", async () => {
    @Injectable()
    class Audit {
      constructor(@Inject(Pools) private readonly pools: any) {}
      use() {}
      onApplicationShutdown() {
        // The tests' clean-up closes again, and Nest 10 and 11 then repeat each hook.
        if (events.length === 0) events.push(`flushed: ${open(this.pools).isOpen}`);
      }
    }
    @Module({ providers: [Pools, secrets()] })
    class Feature {
      configure(consumer: MiddlewareConsumer) {
        consumer.apply(Audit).forRoutes('orders');
      }
    }
    await (await launch(new ExpressAdapter(), { imports: [Feature] })).app.close();

    expect(events).toEqual(['flushed: true', 'pool']);
  });

  it('disposes although last hooks throw, and reports each', async () => {
    const fail = (text: string) => () => Promise.reject(new Error(text));
    const other = { provide: 'OTHER', useValue: { onApplicationShutdown: fail('first') } };
    const providers = [other, Pools, secrets('onApplicationShutdown', fail('second'))];
    const app = await compile({ providers });
    open(app.get(Pools));
    // Nest 10 and 11 reject, and Nest 12 logs.
    await app.close().catch((error) => logged.push(String(error)));

    expect(events).toEqual(['pool', 'secrets']);
    expect(logged.sort()).toEqual(['Error: first', 'Error: second']);
  });

  it("warns of a last hook that waits for a dependency's", async () => {
    const stopped = gate();
    const waiter = { provide: 'WAITER', useValue: { onApplicationShutdown: () => stopped.passed } };
    const app = await compile({ providers: [Pools, secrets('onApplicationShutdown'), waiter] });
    useFakeTimers();
    const closed = app.close();
    await pass(5000);

    expect(logged).toEqual([expect.stringContaining('The hook of "SECRETS" is put off')]);
    stopped.open();
    await closed;
  });

  it('waits for a running scope that has not yet asked', async () => {
    const app = await compile(withRoot({ providers: [Pools, secrets()] }));
    const scope = app.get(Activator).createScope();
    const job = scope.run(() => sleep(20).then(() => open(app.get(Pools)).isOpen));
    const closed = app.close();

    expect(await job.finally(() => scope.dispose())).toBe(true);
    await closed;
  });

  it('does not advise a new scope once the application has ended', async () => {
    const app = await compile({ providers: [Pools, secrets()] });
    const pools = app.get(Pools);
    await app.close();
    const { message } = await expectError(() => open(pools), 'SCOPE_ENDED', 'shutdownTimeoutMs');

    expect(message).not.toContain('createScope');
  });
});

describe('shutdown', () => {
  class Pools extends Cached(Factory(Pool)) {}
  const forever = () => new Promise(() => undefined);

  async function hasClosedAfter(app: { close(): Promise<unknown> }, ...steps: number[]) {
    let hasClosed = false;
    const seen = [];
    useFakeTimers();
    void app.close().then(() => (hasClosed = true));
    for (const ms of steps) seen.push(await pass(ms).then(() => sleep(20).then(() => hasClosed)));
    return seen;
  }

  it('has one budget for all its waits, which does not run during a hook', async () => {
    const Outer = Cached(Factory({ inject: [Pools], useFactory: () => () => ({}) }));
    const slow = () => new Promise((done) => setTimeout(done, 10_000));
    const app = await compile({
      imports: [ActivatorModule.forRoot({ shutdownTimeoutMs: 1000 })],
      providers: [Pools, Outer, secrets('onModuleDestroy', slow)],
    });
    const [activator, first] = [app.get(Activator), gate()];
    void activator.createScope().run(() => first.passed);
    useFakeTimers();
    const closed = app.close().then(() => events.push('closed'));
    await pass(400);
    first.open();
    await until(() => events.includes('secrets'));
    void activator.createScope().run(forever);
    await pass(10_000);
    await pass(599);
    expect(events).toEqual(['secrets']);

    await pass(1);
    await closed;
    expect(logged).toEqual([expect.stringMatching(/^Shutdown has waited 1 second for/)]);
  });

  it('does not wait for an idle scope that owns nothing', async () => {
    const app = await compile(withRoot({ providers: [secrets()] }));
    const scope = app.get(Activator).createScope();
    await scope.release(await scope.create(Pool));

    expect(await hasClosedAfter(app, 0)).toEqual([true]);
    expect(logged).toEqual([]);
  });

  it('waits for an idle scope that owns a product, but only at the very end', async () => {
    const app = await compile(withRoot({ providers: [Pools, secrets('onModuleDestroy')] }));
    const scope = app.get(Activator).createScope();
    await scope.create(Pool);
    const closed = app.close().then(() => events.push('closed'));
    await sleep(20);
    await scope.dispose();
    await closed;

    expect(events).toEqual(['secrets', 'pool', 'closed']);
  });

  it('does not wait for the scopes that have called close()', async () => {
    const app = await compile(withRoot({ providers: [Pools, secrets('onModuleDestroy')] }));
    const [outer, inner] = [1, 2].map(() => app.get(Activator).createScope());
    await outer.create(Pool);
    await outer.run(async () => {
      app.get(Pools).get();
      await inner.run(() => sleep(1).then(() => app.close()));
    });

    expect(events).toEqual(['pool', 'secrets']);
    expect(logged).toEqual([]);
  });

  // An older Nest fills the stack itself, at start-up.
  const itOnNewNest = isNestAtLeast(12, 7) ? it : it.skip;
  itOnNewNest('orders a chain of 3,000 consumers without filling the stack', async () => {
    const chain = Array.from({ length: 3000 }, (_, at) => ({
      provide: `link ${at}`,
      inject: [at === 0 ? Pools : `link ${at - 1}`],
      useFactory: () => (at === 2999 ? { onModuleDestroy: () => events.push('last link') } : {}),
    }));
    const app = await compile({ providers: [Pools, secrets('onModuleDestroy'), ...chain] });
    app.get(Pools).get();
    await app.close();

    expect(events).toEqual(['last link', 'pool', 'secrets']);
    expect(logged).toEqual([]);
  });
});
