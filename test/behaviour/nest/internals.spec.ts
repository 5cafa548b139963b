import { describe, expect, it, jest } from '@jest/globals';
import {
  Controller,
  Get,
  Inject,
  Injectable,
  Scope,
  UsePipes,
  type ModuleMetadata,
} from '@nestjs/common';
import {
  ApplicationConfig,
  ContextIdFactory,
  ExternalContextCreator,
  ModulesContainer,
  REQUEST,
} from '@nestjs/core';
import { GuardsConsumer } from '@nestjs/core/guards/guards-consumer.js';
import { Injector } from '@nestjs/core/injector/injector.js';
import { InterceptorsConsumer } from '@nestjs/core/interceptors/interceptors-consumer.js';
import { REQUEST_CONTEXT_ID } from '@nestjs/core/router/request/request-constants.js';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Activator, ActivatorModule, Factory } from 'nestjs-activator';
import { boot, compile, expectError, nestFactory, withRoot } from '../support/app.js';
import { launch } from '../support/server.js';

// What the library assumes of Nest, tried on Nest alone. docs/architecture.md says who relies on it.

class Client {
  [Symbol.dispose]() {}
}
class Clients extends Factory(Client, { dispose: 'request' }) {}

@Injectable({ scope: Scope.REQUEST })
class Session {
  constructor(@Inject(REQUEST) readonly request: unknown) {}
}

function wrapperOf(app: { get(token: any): any }, token: unknown): any {
  const modules: any[] = [...app.get(ModulesContainer).values()];
  return modules.find((it) => it.providers.has(token)).providers.get(token);
}

/** Calls `hear` with the arguments of each call of a method. */
function listen(target: any, method: string, hear: (...args: any[]) => unknown) {
  const original = target[method];
  target[method] = function (...args: unknown[]) {
    hear(...args);
    return original.apply(this, args);
  };
}

describe('Nest', () => {
  it("reads a provider's record right before its constructor, and again before handing it out", async () => {
    const events: unknown[] = [];
    @Injectable({ scope: Scope.REQUEST })
    class Probe {
      constructor() {
        events.push('constructor');
      }
    }
    const [app, context] = [await boot({ providers: [Probe] }), ContextIdFactory.create()];
    listen(wrapperOf(app, Probe), 'getInstanceByContextId', (given) => {
      if (given !== context) return;
      events.push('read');
      queueMicrotask(() => events.push('tick'));
    });
    await app.resolve(Probe, context);

    expect(events.join()).toMatch(/read,constructor,.*read/);
  });

  it("builds a provider's pipe at start-up and calls its hooks, though the provider is request-scoped", async () => {
    const events: string[] = [];
    class Pipe {
      onModuleInit() {
        events.push('init');
      }
      transform() {}
    }
    @UsePipes(Pipe)
    class Base {}
    @Injectable({ scope: Scope.REQUEST })
    class Probe extends Base {}
    const app = await boot({ providers: [Probe] });

    expect(events).toEqual(['init']);
    expect(
      wrapperOf(app, Probe)
        .getEnhancersMetadata()
        .map((it: any) => it.token),
    ).toEqual([Pipe]);
  });

  it("attaches a context to the request before it sets REQUEST, all inside the adapter's route", async () => {
    const events: unknown[] = [];
    @Controller()
    class Routes {
      constructor(_session: Session) {}
      @Get()
      get() {
        events.push('handler');
      }
    }
    const { ask } = await launch(
      new ExpressAdapter(),
      { controllers: [Routes], providers: [Session] },
      (app) => {
        const adapter: any = app.getHttpAdapter();
        const get = adapter.get.bind(adapter);
        adapter.get = (path: string, route: any) =>
          get(path, async (...args: unknown[]) => {
            events.push('route');
            await route(...args);
            events.push('end');
          });
        listen(
          wrapperOf(app, REQUEST),
          'setInstanceByContextId',
          (context, { instance, isResolved }) => {
            if (isResolved) events.push(instance[REQUEST_CONTEXT_ID] === context);
          },
        );
      },
    );
    await ask();

    expect(events).toEqual(['route', true, 'handler', 'end']);
  });

  it("takes a context that it finds on a request, and follows a context's getParent", async () => {
    const [app, first] = [await boot({ providers: [Session] }), ContextIdFactory.create()];
    const second = { ...ContextIdFactory.create(), getParent: () => first };

    expect(ContextIdFactory.getByRequest({ [REQUEST_CONTEXT_ID]: first })).toBe(first);
    expect(ContextIdFactory.getByRequest({ raw: { [REQUEST_CONTEXT_ID]: first } })).toBe(first);
    expect(await app.resolve(Session, second)).toBe(await app.resolve(Session, first));
  });

  it('keeps the applied strategy in a static field', () => {
    const strategy = { attach: () => undefined };
    ContextIdFactory.apply(strategy);
    const kept = (ContextIdFactory as any).strategy;
    ContextIdFactory.apply(undefined as any);

    expect(kept).toBe(strategy);
  });

  it('records what it has injected, and asks each module for its providers before each hook', async () => {
    const events: string[] = [];
    @Injectable()
    class Probe {
      @Inject('B') b: unknown;
      constructor(@Inject('A') _a: unknown) {}
      onModuleDestroy() {
        events.push('hook');
      }
    }
    const app = await compile({
      providers: [Probe, ...['A', 'B'].map((provide) => ({ provide, useValue: 1 }))],
    });
    const wrapper = wrapperOf(app, Probe);
    listen(wrapper.host, 'getNonAliasProviders', () => events.push('list'));
    await app.close();

    expect([
      wrapper.getCtorMetadata()[0].token,
      wrapper.getPropertiesMetadata()[0].wrapper.token,
    ]).toEqual(['A', 'B']);
    expect(events).toEqual(['list', 'hook', 'list', 'list']);
  });

  it('names the consumer and the parameter or property when it looks up a dependency', async () => {
    @Injectable()
    class Probe {
      @Inject('B') b: unknown;
      constructor(@Inject('A') _a: unknown) {}
    }
    const asked: unknown[] = [];
    const lookups = jest.spyOn(Injector.prototype, 'lookupComponent');
    await boot({
      providers: [Probe, ...['A', 'B'].map((provide) => ({ provide, useValue: 1 }))],
    });
    for (const [providers, module, { name, index, key }, consumer] of lookups.mock.calls) {
      if (consumer.metatype !== Probe) continue;
      asked.push([name, index ?? key, providers === module.providers]);
    }
    lookups.mockRestore();

    expect(asked).toEqual([
      ['A', 0, true],
      ['B', 'b', true],
    ]);
  });

  it('sets an injected property through its setter, after the constructor', async () => {
    const events: unknown[] = [];
    const key = Symbol('key');
    @Injectable()
    class Probe {
      constructor() {
        events.push('constructor');
      }
      set [key](value: unknown) {
        events.push(value);
      }
    }
    Inject('A')(Probe.prototype, key);
    await boot({ providers: [Probe, { provide: 'A', useValue: 'a' }] });

    expect(events).toEqual(['constructor', 'a']);
  });

  it('waits for the settlement signal of a pending record, and builds no second instance', async () => {
    const [app, context] = [await boot({ providers: [Session] }), ContextIdFactory.create()];
    const wrapper = wrapperOf(app, Session);
    const record = wrapper.getInstanceByContextId(context);
    const signal = new Injector().applySettlementSignal(record, wrapper);
    const resolving = app.resolve(Session, context);
    await new Promise(setImmediate);
    const instance = new Session('made elsewhere');
    Object.assign(record, { instance, isResolved: true });
    signal.complete();

    expect(await resolving).toBe(instance);
  });
});

describe('start-up', () => {
  const tracking = { imports: [ActivatorModule.forRoot({ trackRequests: true })] };

  it.each<[string, any, ModuleMetadata]>([
    ['intercept', InterceptorsConsumer.prototype, { providers: [Clients] }],
    ['tryActivate', GuardsConsumer.prototype, { providers: [Clients] }],
    ['create', ExternalContextCreator.prototype, tracking],
    ['getGlobalFilters', ApplicationConfig.prototype, tracking],
  ])('fails if Nest has lost %s, which it hooks', async (method, prototype, metadata) => {
    const original = prototype[method];
    delete prototype[method];
    try {
      await expectError(() => compile(metadata), 'UNSUPPORTED_NEST', method);
    } finally {
      prototype[method] = original;
    }
  });

  it.each(['get', 'use', 'createMiddlewareFactory'])(
    'fails if the adapter has no %s',
    async (method) => {
      const adapter = Object.assign(new ExpressAdapter(), { [method]: undefined });

      await expectError(() => nestFactory.http(tracking, adapter), 'UNSUPPORTED_NEST', method);
    },
  );
});

it('leaves the requests of an application that does not use the library as they are', async () => {
  const app = await boot(withRoot({ providers: [Clients, Session] }));
  ContextIdFactory.apply({ attach: (own) => () => own });
  app.get(Activator).forRequest({});
  @Controller()
  class Routes {
    constructor(private readonly session: Session) {}
    @Get()
    get() {
      return Object.getOwnPropertySymbols(this.session.request).map(String).join();
    }
  }
  const { ask } = await launch(new ExpressAdapter(), {
    controllers: [Routes],
    providers: [Session],
  });
  const symbols = await ask();
  ContextIdFactory.apply(undefined as any);

  expect(symbols).toContain('REQUEST_CONTEXT_ID');
  expect(symbols).not.toContain('nestjs-activator');
});
