import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  Controller,
  Get,
  Inject,
  Injectable,
  Optional,
  Req,
  Scope,
  type MiddlewareConsumer,
} from '@nestjs/common';
import { ContextIdFactory, LazyModuleLoader, ModuleRef, REQUEST } from '@nestjs/core';
import { InterceptorsConsumer } from '@nestjs/core/interceptors/interceptors-consumer.js';
import { Ctx, EventPattern, Server } from '@nestjs/microservices';
import {
  Activator,
  Assisted,
  Cached,
  Factory,
  initialize,
  provideInstance,
} from 'nestjs-activator';
import {
  boot,
  bootActivator,
  closeLater,
  compile,
  defineModule,
  expectError,
  failure,
  logged,
  logger,
  withRoot,
} from './support/app.js';
import { platforms, serve } from './support/server.js';
import { gate, sleep, survivors, until } from './support/time.js';

const closed: string[] = [];
beforeEach(() => void closed.splice(0));

@Injectable()
class Client {
  constructor(@Assisted() readonly name: Assisted<string>) {}
  quit() {
    closed.push(`quit ${this.name}`);
  }
  [Symbol.dispose]() {
    closed.push(this.name);
  }
}
class Clients extends Factory(Client, { dispose: 'request' }) {}

@Injectable({ scope: Scope.REQUEST })
class Unit {
  constructor(@Inject(REQUEST) readonly request: any) {}
}

@Injectable()
class Job {
  constructor(
    readonly clients: Clients,
    readonly unit: Unit,
  ) {}
}

describe('disposer', () => {
  it('takes the place of the built-in methods, for any product', async () => {
    class Failing extends Client {
      [initialize]() {
        throw new Error('refused');
      }
    }
    const options = { dispose: 'shutdown', disposer: (it: Client) => it.quit() } as const;
    const [Good, Bad] = [Factory(Client, options), Factory(Failing, options)];
    const Handles = Factory(
      { useFactory: () => async () => 7 },
      { dispose: 'shutdown', disposer: (it) => closed.push(`${it}`) },
    );
    const app = await boot({ providers: [Good, Bad, Handles] });
    app.get(Good).create('a');
    await app.get(Handles).create();
    await failure(() => app.get(Bad).create('b'));
    await app.close();

    expect(closed.sort()).toEqual(['7', 'quit a', 'quit b']);
  });

  it('is named once where there is nothing to call, and such a product is not kept', async () => {
    class Plains extends Factory(class Plain {}, { dispose: 'shutdown' }) {}
    const plains = (await boot({ providers: [Plains] })).get(Plains);
    await plains.release(plains.create());

    expect(await survivors({ product: new WeakRef(plains.create()) })).toEqual([]);
    expect(logged).toEqual([expect.stringMatching(/Plain.*disposer/)]);
  });
});

describe("provideInstance with { dispose: 'request' }", () => {
  class UnitOfWork {
    rollback() {
      closed.push('unit');
    }
  }
  @Injectable()
  class Task {
    constructor(readonly unit: UnitOfWork) {}
    [Symbol.dispose]() {
      closed.push('task');
    }
  }
  const providers = [
    provideInstance(UnitOfWork, { dispose: 'request', disposer: (it) => it.rollback() }),
  ];

  it('ends with its scope, after the products that inject it', async () => {
    const app = await boot(withRoot({ providers }));
    const scope = app.get(Activator).createScope();
    const [one, other] = await Promise.all([scope.create(Task), scope.create(Task)]);
    await scope.dispose();

    expect(one.unit).toBe(other.unit);
    expect(closed).toEqual(['task', 'task', 'unit']);
    await expectError(() => app.resolve(UnitOfWork), 'UNOBSERVABLE_REQUEST');
  });

  it.each(platforms)('ends with its request on %s', async (_, adapter) => {
    @Controller()
    class Routes {
      constructor(_unit: UnitOfWork) {}
      @Get()
      get() {
        return closed;
      }
    }
    expect(await (await serve(adapter(), { controllers: [Routes], providers })).json('/')).toEqual(
      [],
    );
    await until(() => closed.length === 1);
  });

  it('needs useArgs for a class that takes a value', async () => {
    await expectError(
      () => provideInstance(Client, { dispose: 'request' } as any),
      'INVALID_ARGUMENT',
      '"useArgs"',
    );
  });

  it.each([
    { dispose: 'shutdown' },
    { disposer() {} },
    { dispose: 'request', scope: Scope.TRANSIENT },
  ])('refuses %j', async (options: any) => {
    await expectError(() => provideInstance(UnitOfWork, options), 'INVALID_ARGUMENT');
  });
});

it('gives a singleton no context, even just after a request has failed', async () => {
  @Injectable()
  class Task {
    constructor(@Inject('USER') _user: unknown) {}
  }
  const Tasks = Factory(Task);
  const useFactory = () => Promise.reject(new Error('unknown user'));
  const app = await boot(
    withRoot({ providers: [Tasks, { provide: 'USER', scope: Scope.REQUEST, useFactory }] }),
  );
  const scope = app.get(Activator).createScope();
  await expect(app.resolve(Tasks, scope.contextId)).rejects.toThrow('unknown user');
  await scope.dispose();
  const Shared = Cached(Factory(Client));

  expect((await boot({ providers: [Shared] })).get(Shared).get('a').name).toBe('a');
});

describe('a scope', () => {
  afterEach(() => ContextIdFactory.apply(undefined as any));

  it('releases its own products early, and no others', async () => {
    const activator = await bootActivator({ providers: [Clients, Unit] });
    const scope = activator.createScope();
    const [job, a] = [await scope.create(Job), await scope.create(Client, 'a')];
    for (const product of [job.clients.create('b'), a, a, job]) await scope.release(product);

    expect(closed).toEqual(['b', 'a']);
    await expectError(() => scope.release(new Client('c')), 'NOT_OWNED');
    await scope.dispose();
    expect(closed).toEqual(['b', 'a']);
  });

  it.each(['dispose', 'release'] as const)(
    'lets a disposer close it, during %s',
    async (method) => {
      const scope = (await bootActivator()).createScope();
      class Session {
        async [Symbol.asyncDispose]() {
          await sleep(1);
          await scope.dispose();
          closed.push('session');
        }
      }
      await scope.create(Client, 'older');
      await scope[method](await scope.create(Session));
      await scope.dispose();

      expect(closed).toEqual(['session', 'older']);
    },
  );

  it('ends the products of a factory in an async provider, whatever its properties', async () => {
    class Metered extends Clients {
      @Optional() @Inject('METRICS') metrics?: object;
    }
    const useFactory = async (activator: Activator, ref: ModuleRef) => {
      const scope = activator.createScope();
      (await scope.create(Job)).clients.create('early');
      await scope.dispose();
      return ref;
    };
    const early = { provide: 'MIGRATED', inject: [Activator, ModuleRef], useFactory };
    const app = await boot(
      withRoot({ providers: [{ provide: Clients, useClass: Metered }, Unit, early] }),
    );
    const scope = app.get(Activator).createScope();
    (await app.resolve(Clients, scope.contextId)).create('late');
    await scope.dispose();

    expect(closed).toEqual(['early', 'late']);
  });

  it("shares a tenant's durable providers if it is durable", async () => {
    @Injectable({ scope: Scope.REQUEST, durable: true })
    class Pool {
      constructor(@Inject(REQUEST) readonly payload: any) {}
    }
    @Injectable()
    class Task {
      constructor(
        readonly pool: Pool,
        readonly unit: Unit,
      ) {}
    }
    const activator = await bootActivator({ providers: [Pool, Unit] });
    const run = (job: object, durable = true) =>
      activator.createScope(job, { durable }).create(Task);
    await run({});
    expect(logged).toEqual([expect.stringContaining('ContextIdStrategy')]);

    const tenants: any = { north: ContextIdFactory.create(), south: ContextIdFactory.create() };
    ContextIdFactory.apply({
      attach: (id, { name }: any) => ({
        resolve: (info) => (info.isTreeDurable ? tenants[name] : id),
        payload: { tenant: name },
      }),
    });
    const job = { name: 'north' };
    const tasks = [
      await run(job),
      await run({ ...job }),
      await run({ name: 'south' }),
      await run(job, false),
    ];

    expect(tasks.map(({ pool }) => pool === tasks[0].pool)).toEqual([true, true, false, false]);
    expect(tasks[0].pool.payload).toEqual({ tenant: 'north' });
    expect(tasks.map(({ unit }) => unit.request === job)).toEqual([true, false, false, true]);
  });
});

it('joins a context that somebody else has made', async () => {
  const app = await boot(withRoot({ providers: [Clients, Unit] }));
  const [activator, context] = [app.get(Activator), ContextIdFactory.create()];

  expect((await activator.forContext(context).create(Job)).unit).toBe(
    await app.resolve(Unit, context),
  );
  await expectError(() => activator.forContext({} as any), 'INVALID_ARGUMENT', 'ContextId');
});

describe.each(platforms)('a request on %s', (_, adapter) => {
  it('is known by what it is, whatever fields it has been given', async () => {
    @Controller()
    class Routes {
      constructor(private readonly activator: Activator) {}
      @Get()
      async get(@Req() request: any) {
        Object.assign(request.raw ?? request, {
          raw: Buffer.from('body'),
          req: { id: 1 },
          getContext: () => ({}),
        });
        const { clients, unit } = await this.activator.forRequest(request).create(Job);
        clients.create('a');
        return [unit.request === request];
      }
    }
    expect(
      await (
        await serve(adapter(), { controllers: [Routes], providers: [Clients, Unit] })
      ).json('/'),
    ).toEqual([true]);
    await until(() => closed.length === 1);
  });

  it('keeps its products for a middleware whose client has left, and for the handler after it', async () => {
    const [started, finish] = [gate(), gate()];
    @Injectable()
    class Slow {
      constructor(private readonly clients: Clients) {}
      async use(_request: unknown, _response: unknown, next: () => void) {
        this.clients.create('a');
        started.open();
        await finish.passed;
        closed.push('middleware');
        next();
      }
    }
    const feature = defineModule({ providers: [Clients] });
    feature.prototype.configure = (consumer: MiddlewareConsumer) =>
      consumer.apply(Slow).forRoutes('slow');
    const { url } = await serve(adapter(), { imports: [feature] });
    const client = new AbortController();
    fetch(`${url}/slow`, { signal: client.signal }).catch(() => undefined);
    await started.passed;
    client.abort();
    await sleep(60);
    finish.open();

    await until(() => closed.length === 2);
    expect(closed).toEqual(['middleware', 'a']);
  });

  it('ends the products of a lazy module, from the first request on', async () => {
    const lazy = defineModule({ providers: [Clients] });
    @Controller()
    class Routes {
      private ref?: ModuleRef;
      constructor(private readonly loader: LazyModuleLoader) {}
      @Get()
      async get(@Req() request: object) {
        // On Nest 10, loading a module twice breaks its request-scoped providers.
        const ref = (this.ref ??= await this.loader.load(() => lazy));
        const context = ContextIdFactory.getByRequest(request);
        ref.registerRequestByContextId(request, context);
        (await ref.resolve(Clients, context)).create('a');
        await sleep(10);
        return closed;
      }
    }
    const { json } = await serve(adapter(), { controllers: [Routes] });

    expect([await json('/'), await json('/')]).toEqual([[], ['a']]);
    await until(() => closed.length === 2);
  });
});

describe('a custom transport', () => {
  class Queue extends Server {
    listen(ready: () => void) {
      ready();
    }
    close() {}
    on() {}
    unwrap(): any {}
    deliver(pattern: string, context?: object) {
      return this.messageHandlers.get(pattern)!({}, context);
    }
  }
  async function start(...controllers: any[]) {
    const queue = new Queue();
    const module = await compile(withRoot({ controllers, providers: [Clients, Unit] }));
    await closeLater(module.createNestMicroservice({ strategy: queue, logger })).listen();
    return queue;
  }

  it("gets a handler's plain result, and ends what its constructor has created", async () => {
    @Controller()
    class Orders {
      constructor(clients: Clients) {
        clients.create('a');
      }
      @EventPattern('order')
      order(..._args: unknown[]): any {
        return closed.length;
      }
    }
    expect(await (await start(Orders)).deliver('order')).toBe(0);
    await until(() => closed.length === 1);
  });

  it('is refused a context object that two messages use at once', async () => {
    @Controller()
    class Orders {
      constructor(private readonly activator: Activator) {}
      @EventPattern('order')
      async order(@Ctx() context: any, ..._rest: unknown[]): Promise<any> {
        await sleep(1);
        return (await failure(() => this.activator.forRequest(context))).code;
      }
    }
    const [queue, context] = [await start(Orders), {}];

    expect(await Promise.all([1, 2].map(() => queue.deliver('order', context)))).toEqual(
      Array(2).fill('UNOBSERVABLE_REQUEST'),
    );
  });
});

it('fails at start-up if Nest has lost a method that it hooks', async () => {
  const prototype: any = InterceptorsConsumer.prototype;
  const { intercept } = prototype;
  delete prototype.intercept;
  try {
    await expectError(() => compile({ providers: [Clients] }), 'UNSUPPORTED_NEST', 'intercept');
  } finally {
    prototype.intercept = intercept;
  }
});

describe('a wait that may be a cycle', () => {
  @Injectable()
  class Needy {
    constructor(@Inject('SLOW') readonly slow: object) {}
  }
  async function expectReport(start: () => unknown) {
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
    void start();
    await until(() => jest.getTimerCount() > 0);
    await jest.advanceTimersByTimeAsync(5000);
    jest.useRealTimers();
    expect(logged).toEqual([expect.stringMatching(/Needy.*5 seconds for "SLOW"/)]);
  }

  it('is reported among the async providers of a lazy module', async () => {
    const useFactory = (activator: Activator) => activator.create(Needy);
    const lazy = defineModule({
      providers: [{ provide: 'SLOW', inject: [Activator], useFactory }],
    });
    const loader = (await boot(withRoot())).get(LazyModuleLoader);

    await expectReport(() => loader.load(() => lazy));
  });

  it('is reported for a request-scoped provider that has worked before', async () => {
    const useFactory = (activator: Activator, request: any) =>
      request.loops ? activator.forRequest(request).create(Needy) : {};
    const providers = [
      { provide: 'INNER', inject: [Activator, REQUEST], useFactory },
      { provide: 'SLOW', inject: ['INNER'], useFactory: () => ({}) },
    ];
    const activator = await bootActivator({ providers });
    @Injectable()
    class Entry {
      constructor(@Inject('INNER') _inner: object) {}
    }
    await activator.forRequest({}).create(Entry);

    await expectReport(() => activator.forRequest({ loops: true }).create(Entry));
  });
});
