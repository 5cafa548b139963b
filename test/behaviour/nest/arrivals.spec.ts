import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  Controller,
  Get,
  Inject,
  Injectable,
  Req,
  Scope,
  UseInterceptors,
  type CallHandler,
  type Provider,
} from '@nestjs/common';
import { ContextIdFactory, ModuleRef, REQUEST } from '@nestjs/core';
import { InterceptorsConsumer } from '@nestjs/core/interceptors/interceptors-consumer.js';
import { Ctx, EventPattern, MessagePattern, Server } from '@nestjs/microservices';
import { ExpressAdapter } from '@nestjs/platform-express';
import {
  Activator,
  ActivatorModule,
  Cached,
  Factory,
  provideFactory,
  provideInstance,
} from 'nestjs-activator';
import { from, isObservable, lastValueFrom, race } from 'rxjs';
import { boot, compile, expectError, nestFactory, withRoot } from '../support/app.js';
import { launch } from '../support/server.js';
import { gate, sleep, until } from '../support/time.js';

// However a factory gets into an application, and whoever makes a request's context first, it works.
// Nest has no public way to tell us either, so these are easily lost.

let closed: number;
beforeEach(() => void (closed = 0));
afterEach(() => ContextIdFactory.apply(undefined as any));

@Injectable({ scope: Scope.REQUEST })
class Session {}

@Injectable({ scope: Scope.TRANSIENT })
class Query {
  constructor(readonly session: Session) {}
}

/** Its factory builds a `Query` for each product, and so must know the context. */
@Injectable()
class Search {
  constructor(readonly query: Query) {}
  [Symbol.dispose]() {
    closed++;
  }
}

class Searches extends Factory(Search) {}
const base = [Session, Query];

async function expectOwnContext(ref: Pick<ModuleRef, 'resolve'>) {
  const contexts = [ContextIdFactory.create(), ContextIdFactory.create()];
  const inContext = async (context: any) => {
    const { query } = (await ref.resolve('SEARCHES', context, { strict: false })).create();
    return query.session === (await ref.resolve(Session, context, { strict: false }));
  };
  expect(await Promise.all(contexts.map(inContext))).toEqual([true, true]);
}

class Queue extends Server {
  listen(ready: () => void) {
    ready();
  }
  close() {}
  on() {}
  unwrap(): any {}
  async deliver(pattern: string) {
    const reply = await this.messageHandlers.get(pattern)!({}, {});
    return isObservable(reply) ? lastValueFrom(reply) : reply;
  }
}

async function startQueue(metadata: object) {
  const strategy = new Queue();
  await (await nestFactory.microservice(metadata, { strategy })).listen();
  return strategy;
}

describe('a request-scoped factory', () => {
  it.each<[string, Provider[]]>([
    ['an alias', [Searches, { provide: 'SEARCHES', useExisting: Searches }]],
    ['provideFactory', [provideFactory('SEARCHES', Search)]],
    ['useClass', [{ provide: 'SEARCHES', useClass: Searches }]],
  ])('knows its context through %s, also during start-up', async (_, providers) => {
    const useFactory = (ref: ModuleRef) => sleep(10).then(() => expectOwnContext(ref));
    const early = { provide: 'EARLY', inject: [ModuleRef], useFactory };

    await expectOwnContext(await boot({ providers: [...base, ...providers] }));
    await expectOwnContext(await boot({ providers: [...base, ...providers, early] }));
  });

  it("knows it in its subclass's fields", async () => {
    class Eager extends Searches {
      readonly first = this.create();
    }
    const app = await boot({ providers: [...base, Eager] });
    const context = ContextIdFactory.create();

    expect((await app.resolve(Eager, context)).first.query.session).toBe(
      await app.resolve(Session, context),
    );
  });

  it("knows it as a test's override, where a mistake shows at its first use", async () => {
    const providers = [...base, { provide: 'SEARCHES', useClass: Session, scope: Scope.REQUEST }];
    const overriding = (type: any) =>
      boot({ providers }, (it) => it.overrideProvider('SEARCHES').useClass(type));
    @Injectable()
    class Flawed {
      constructor(_session: Session, _title: string) {}
    }

    await expectOwnContext(await overriding(Searches));
    const app = await overriding(Factory(Flawed, { scope: Scope.REQUEST }));
    await expectError(() => app.resolve('SEARCHES'), 'MISSING_DEPENDENCY', 'Flawed');
  });

  it('may be resolved during start-up although it needs no context', async () => {
    const Notes = Factory(class Note {}, { scope: Scope.REQUEST });
    const useFactory = async (ref: ModuleRef) =>
      (await ref.resolve(await sleep(10, Notes))).create();
    const app = await boot({
      providers: [Notes, { provide: 'NOTE', inject: [ModuleRef], useFactory }],
    });

    expect(app.get('NOTE').constructor.name).toBe('Note');
  });

  it('shows a mistake at start-up, as a class and as a useClass', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class Own extends Factory(Search, { scope: Scope.REQUEST }) {
      constructor(session: Session) {
        super(session);
      }
    }
    for (const provider of [Own, { provide: 'SEARCHES', useClass: Own }]) {
      await expectError(
        () => compile({ providers: [...base, provider] }),
        'INVALID_PROVIDER',
        'of its own',
      );
    }
  });
});

describe.each<[string, Provider]>([
  ['provideFactory', provideFactory('IT', Search, { dispose: 'request' })],
  ['provideInstance', provideInstance(Search, { provide: 'IT', dispose: 'request' })],
  ['useClass', { provide: 'IT', useClass: Factory(Search, { dispose: 'request' }) }],
])("{ dispose: 'request' } through %s, with no ActivatorModule,", (_, provider) => {
  @Controller()
  class Routes {
    constructor(@Inject('IT') private readonly it: any) {}
    @Get()
    get() {
      this.it.create?.();
      return `${closed}`;
    }
    @MessagePattern('search')
    search() {
      return this.get();
    }
  }
  const metadata = { controllers: [Routes], providers: [...base, provider] };

  it('works in the first HTTP request', async () => {
    expect(await (await launch(new ExpressAdapter(), metadata)).ask()).toBe('0');
    await until(() => closed === 1);
  });

  it('works in the first message', async () => {
    expect(await (await startQueue(metadata)).deliver('search')).toBe('0');
    await until(() => closed === 1);
  });
});

it("ends a provideInstance with { dispose: 'request' } in a scope during start-up", async () => {
  const useFactory = async (activator: Activator) => {
    const scope = activator.createScope();
    await scope.resolve(Search);
    await scope.dispose();
    return closed;
  };
  const early = { provide: 'EARLY', inject: [Activator], useFactory };
  const providers = [...base, provideInstance(Search, { dispose: 'request' }), early];

  expect((await boot(withRoot({ providers }))).get('EARLY')).toBe(1);
});

describe('a context that forRequest has made first', () => {
  const joinEarly = (app: any) =>
    app.use(async (request: any, _response: unknown, next: () => void) => {
      request.early = await app.get(Activator).forRequest(request).resolve(Session);
      next();
    });

  it('is the one that Nest takes, even after a spy has been restored', async () => {
    @Controller()
    class Routes {
      constructor(private readonly session: Session) {}
      @Get()
      get(@Req() request: any) {
        return `${request.early === this.session}`;
      }
    }
    const spy = jest.spyOn(ContextIdFactory, 'getByRequest');
    const { ask } = await launch(
      new ExpressAdapter(),
      withRoot({ controllers: [Routes], providers: base }),
      joinEarly,
    );
    spy.mockRestore();

    expect(await ask()).toBe('true');
  });

  it("still gives a durable route the strategy's payload", async () => {
    const [tenant, payload] = [ContextIdFactory.create(), { tenant: 'north' }];
    ContextIdFactory.apply({
      attach: (own) => ({ resolve: (it) => (it.isTreeDurable ? tenant : own), payload }),
    });
    @Controller({ scope: Scope.REQUEST, durable: true })
    class Routes {
      constructor(@Inject(REQUEST) private readonly given: unknown) {}
      @Get()
      get() {
        return `${this.given === payload}`;
      }
    }
    const { ask } = await launch(
      new ExpressAdapter(),
      withRoot({ controllers: [Routes], providers: base }),
      joinEarly,
    );

    expect(await ask()).toBe('true');
  });

  it("is shared with the same event's request-scoped handler", async () => {
    const sessions: Session[] = [];
    @Controller()
    class Singleton {
      constructor(private readonly activator: Activator) {}
      @EventPattern('paid')
      async paid(@Ctx() context: any, ..._rest: unknown[]): Promise<any> {
        sessions.push(await this.activator.forRequest(context).resolve(Session));
      }
    }
    @Controller()
    class Scoped {
      constructor(private readonly session: Session) {}
      @EventPattern('paid')
      paid(..._args: unknown[]): any {
        sessions.push(this.session);
      }
    }
    const queue = await startQueue(withRoot({ controllers: [Singleton, Scoped], providers: base }));
    await queue.deliver('paid');

    expect([sessions.length, new Set(sessions).size]).toEqual([2, 1]);
  });
});

it("keeps a timed-out handler's cached product, even after a test has restored Nest's method", async () => {
  const Caches = Cached(Factory({ useFactory: () => () => ({}) }, { disposer: () => closed++ }));
  const [timeout, finish] = [gate<string>(), gate()];
  @Controller()
  @UseInterceptors({
    intercept: (_: unknown, next: CallHandler) => race(next.handle(), from(timeout.passed)),
  })
  class Routes {
    constructor(@Inject(Caches) private readonly cache: any) {}
    @Get()
    async get() {
      this.cache.get();
      await this.cache.clear();
      timeout.open('timeout');
      await finish.passed;
    }
  }
  const imports = [ActivatorModule.forRoot({ trackRequests: true })];
  const { ask } = await launch(new ExpressAdapter(), {
    imports,
    controllers: [Routes],
    providers: [Caches],
  });
  const prototype: any = InterceptorsConsumer.prototype;
  prototype.intercept = Object.getPrototypeOf(prototype.intercept);

  expect([await ask(), await sleep(30).then(() => closed)]).toEqual(['timeout', 0]);
  finish.open();
  await until(() => closed === 1);
});
