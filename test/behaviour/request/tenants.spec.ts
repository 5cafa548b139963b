import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { describe, expect, it, jest } from '@jest/globals';
import { Controller, Get, Inject, Injectable, Req, Res, Scope } from '@nestjs/common';
import { ContextIdFactory, REQUEST } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Activator, ActivatorModule, Factory, initialize } from 'nestjs-activator';
import {
  boot,
  bootActivator,
  compile,
  expectError,
  failure,
  logged,
  nestFactory,
  withRoot,
} from '../support/app.js';
import { launch, platforms } from '../support/server.js';
import { gate, sleep } from '../support/time.js';
import { nestVersion } from '../support/version.js';

@Injectable({ scope: Scope.REQUEST })
class Tenant {
  readonly id: string;
  constructor(@Inject(REQUEST) request: any) {
    this.id = request.headers.tenant;
  }
}

const payload = (tenant: string) => ({ headers: { tenant } });

/** The current tenant, or the code of the refusal. */
async function whoIs(activator: Activator) {
  try {
    return (await activator.current().resolve(Tenant)).id;
  } catch (error: any) {
    return error.code;
  }
}

/** Serves one route, which runs `handle` for the tenant north. */
async function inRequest<T>(
  handle: (activator: Activator, request: any) => T,
  { options = {}, providers = [] as any[], adapter = new ExpressAdapter() as any } = {},
) {
  let result!: Awaited<T>;
  @Controller()
  class Routes {
    constructor(private readonly activator: Activator) {}
    @Get()
    async get(@Req() request: object) {
      result = await handle(this.activator, request);
      return 'done';
    }
  }
  const { app, ask } = await launch(adapter, {
    imports: [ActivatorModule.forRoot({ trackRequests: true, ...options })],
    controllers: [Routes],
    providers: [Tenant, ...providers],
  });
  expect(await ask('/', { tenant: 'north' })).toBe('done');
  await sleep(10);
  return { result, app, activator: app.get(Activator) };
}

/** Calls back as a timer would that had been started here. */
const captureContext = () => {
  const resource = new AsyncResource('timer');
  return <T>(work: () => T) => resource.runInAsyncScope(work);
};

describe('what is built for one tenant inside the request of another', () => {
  const seen: string[] = [];
  @Injectable()
  class Export {
    constructor(private readonly activator: Activator) {}
    async [initialize]() {
      await sleep(1);
      seen.push(await whoIs(this.activator));
    }
    async [Symbol.asyncDispose]() {
      await sleep(1);
      seen.push(await whoIs(this.activator));
    }
  }
  class Exports extends Factory(Export, { scope: Scope.REQUEST }) {}
  const owner = { provide: 'OWNER', scope: Scope.REQUEST, inject: [Activator], useFactory: whoIs };

  it('is built, initialized and disposed with its own context current', async () => {
    const options = { afterEnd: 'refuse' };
    const { result } = await inRequest(
      async (activator) => {
        const scope = activator.createScope(payload('south'));
        await scope.release(await scope.create(Export));
        await (await scope.createFactory(Export)).create();
        await (await scope.resolve(Exports)).create();
        await activator.forContext(scope.contextId).create(Export);
        await activator.forRequest(payload('south')).create(Export);
        seen.push(await scope.resolve('OWNER'));
        await scope.dispose();
        return whoIs(activator);
      },
      { options, providers: [Exports, owner] },
    );

    expect([result, seen.splice(0)]).toEqual(['north', Array(8).fill('south')]);
  });

  it('is so with no trackRequests, from the first product on', async () => {
    const scope = (await bootActivator({ providers: [Tenant] })).createScope(payload('south'));
    await scope.create(Export);
    await scope.dispose();

    expect([seen.splice(0), logged]).toEqual([['south', 'south'], []]);
  });

  it('uses no AsyncLocalStorage where nothing can ask what is current', async () => {
    @Injectable()
    class Plain {
      constructor(readonly tenant: Tenant) {}
    }
    const activator = await bootActivator({ providers: [Tenant] });
    const run = jest.spyOn(AsyncLocalStorage.prototype, 'run');
    const scope = activator.createScope(payload('south'));
    await scope.create(Plain);
    await scope.dispose();
    await activator.forRequest(payload('north')).create(Plain);
    const calls = run.mock.calls.length;
    run.mockRestore();

    expect(calls).toBe(0);
  });
});

describe.each(platforms)('afterEnd on %s', (_, adapter) => {
  it.each([
    [undefined, 'north', 1],
    ['allow', 'north', 0],
    ['refuse', 'SCOPE_ENDED', 0],
  ])(
    '%s gives %s to code that has outlived its request or scope',
    async (afterEnd, answer, warnings) => {
      class Tenants extends Factory(
        { inject: [Tenant], useFactory: (it) => () => it.id },
        { context: 'current' },
      ) {}
      const setUp = { options: { afterEnd }, providers: [Tenants], adapter: adapter() };
      const { result: later, activator, app } = await inRequest(captureContext, setUp);
      const scope = activator.createScope(payload('north'));
      await scope.dispose();

      expect([
        await later(() => whoIs(activator)),
        await later(() => app.get(Tenants).create()).catch(({ code }) => code),
        await scope.run(() => whoIs(activator)),
      ]).toEqual([answer, answer, answer]);
      expect(later(() => !!activator.current({ optional: true }))).toBe(answer === 'north');
      expect(logged).toEqual(Array(warnings).fill(expect.stringContaining('afterEnd')));
    },
  );

  it('leaves an activator that was kept working, but not what its products have opened', async () => {
    class Socket {
      readonly onData = captureContext();
    }
    const { result, activator } = await inRequest(
      (activator, request) => [activator.current(), activator.forRequest(request)],
      { options: { afterEnd: 'refuse' }, adapter: adapter() },
    );

    for (const kept of result) {
      expect((await kept.resolve(Tenant)).id).toBe('north');
      expect(await kept.run(() => sleep(1).then(() => whoIs(activator)))).toBe('north');
      expect(await (await kept.create(Socket)).onData(() => whoIs(activator))).toBe('SCOPE_ENDED');
    }
  });

  it('does not count a request as ended while its handler runs on after the response', async () => {
    const finished = gate<string>();
    @Controller()
    class Routes {
      constructor(private readonly activator: Activator) {}
      @Get()
      async get(@Res() response: any) {
        response.send('accepted');
        await sleep(20);
        finished.open(await whoIs(this.activator));
      }
    }
    const { ask } = await launch(adapter(), {
      imports: [ActivatorModule.forRoot({ trackRequests: true, afterEnd: 'refuse' })],
      controllers: [Routes],
      providers: [Tenant],
    });

    expect([await ask('/', { tenant: 'north' }), await finished.passed]).toEqual([
      'accepted',
      'north',
    ]);
  });
});

describe('resolve', () => {
  @Injectable({ scope: Scope.TRANSIENT })
  class Cursor {}

  it("gives a provider's instance in the activator's context", async () => {
    const port = { provide: 'PORT', useValue: 80 };
    const app = await boot(withRoot({ providers: [Tenant, Cursor, port] }));
    const activator = app.get(Activator);
    const scope = activator.createScope(payload('north'));

    expect(await scope.resolve(Tenant)).toBe(await app.resolve(Tenant, scope.contextId));
    expect([
      await activator.resolve('PORT'),
      await activator.with('PORT', 1).resolve('PORT'),
    ]).toEqual([80, 1]);
    expect(await scope.resolve(Cursor)).not.toBe(await scope.resolve(Cursor));
  });

  it('has the errors of create', async () => {
    const activator = await bootActivator({ providers: [Tenant] });
    const scope = activator.createScope();
    await scope.dispose();

    await expectError(() => activator.resolve(Tenant), 'MISSING_CONTEXT', 'Tenant');
    await expectError(() => activator.resolve(Cursor), 'MISSING_DEPENDENCY', 'resolve()', 'Cursor');
    await expectError(() => activator.resolve(undefined as any), 'INVALID_ARGUMENT', 'circular');
    await expectError(() => scope.resolve(Tenant), 'SCOPE_ENDED');
  });
});

describe('where nothing is current', () => {
  it('current({ optional: true }) gives undefined, and bad options are refused', async () => {
    const activator = await bootActivator();

    expect(activator.current({ optional: true })).toBeUndefined();
    await expectError(() => activator.current({ optional: 1 as any }), 'INVALID_ARGUMENT');
    await expectError(
      () => ActivatorModule.forRoot({ afterEnd: 'warn' as any }),
      'INVALID_ARGUMENT',
      'afterEnd',
    );
  });

  it('the error does not ask for trackRequests if that is on', async () => {
    const { activator } = await inRequest(() => undefined);
    const { code, message } = await failure(() => activator.current());

    expect([code, message.includes('trackRequests')]).toEqual(['MISSING_CONTEXT', false]);
    expect(message).toMatch(/event listener.*scope\.run/);
  });

  it("a factory with { context: 'current' } warns at start-up if there is no ActivatorModule", async () => {
    const providers = [Factory(class Note {}, { context: 'current' })];
    await compile(withRoot({ providers }));
    expect(logged).toEqual([]);
    await compile({ providers });

    expect(logged).toEqual([expect.stringMatching(/Factory\(Note\).*no ActivatorModule/)]);
  });
});

it("has the current scope own a { dispose: 'request' } product that has no end to wait for", async () => {
  const closed: string[] = [];
  class Notes extends Factory(
    { useFactory: () => (name: string) => ({ name }) },
    { dispose: 'request', disposer: ({ name }) => closed.push(name) },
  ) {}
  @Injectable()
  class Writer {
    constructor(notes: Notes) {
      notes.create('joined');
    }
  }
  const app = await boot(withRoot({ providers: [Notes] }));
  const activator = app.get(Activator);
  const scope = activator.createScope();
  await scope.run(async () => {
    (await app.resolve(Notes, ContextIdFactory.create())).create('resolved');
    await activator.forRequest({}).create(Writer);
  });
  await scope.dispose();

  expect(closed).toEqual(['joined', 'resolved']);
});

// Before 12, Nest's first application answers 404 for the second one's routes.
(parseInt(nestVersion) < 12 ? it.skip : it)(
  'tracks two applications on one Express instance',
  async () => {
    @Controller()
    class Routes {
      constructor(
        private readonly activator: Activator,
        private readonly tenant: Tenant,
      ) {}
      @Get('who')
      async get() {
        return `${this.tenant.id} ${(await this.activator.current().resolve(Tenant)) === this.tenant}`;
      }
    }
    const metadata = () => ({
      imports: [ActivatorModule.forRoot({ trackRequests: true })],
      controllers: [Routes],
      providers: [Tenant],
    });
    const adapter = new ExpressAdapter();
    const { ask } = await launch(adapter, metadata(), (app) =>
      // This gives each request a context in the first application, whichever it is for.
      app.setGlobalPrefix('shop').use((_request: unknown, _response: unknown, next: () => void) => {
        app.get(Activator).current();
        next();
      }),
    );
    const second = await nestFactory.http(metadata(), new ExpressAdapter(adapter.getInstance()));
    await second.setGlobalPrefix('admin').init();

    expect([
      await ask('/shop/who', { tenant: 'a' }),
      await ask('/admin/who', { tenant: 'b' }),
    ]).toEqual(['a true', 'b true']);
  },
);

it('leaves Express its mounted applications, routers and error handlers', async () => {
  const express = () => new ExpressAdapter().getInstance();
  const inner = express().get('/', (request: any, response: any) =>
    response.send(request.app.mountpath),
  );
  const { ask } = await launch(
    new ExpressAdapter(),
    { imports: [ActivatorModule.forRoot({ trackRequests: true })], providers: [Tenant] },
    (app) => {
      let other!: (work: () => void) => void;
      const fail = (_request: unknown, _response: unknown, next: (error: Error) => void) =>
        other(() => next(new Error('no')));
      const recover = async (_error: Error, _request: unknown, response: any, _next: unknown) =>
        response.send(await whoIs(app.get(Activator)));
      app
        .get(Activator)
        .createScope(payload('south'))
        .run(() => (other = captureContext()));
      app.use('/inner', inner).use('/fail', [fail, recover]);
    },
  );

  expect([await ask('/inner'), await ask('/fail', { tenant: 'north' })]).toEqual([
    '/inner',
    'north',
  ]);
});
