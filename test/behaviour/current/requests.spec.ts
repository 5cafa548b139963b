import { afterEach, describe, expect, it } from '@jest/globals';
import { Controller, Get, Inject, Injectable, Module, Query, Scope } from '@nestjs/common';
import {
  UseGuards,
  UseInterceptors,
  type CallHandler,
  type MiddlewareConsumer,
} from '@nestjs/common';
import { ContextIdFactory, REQUEST } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Activator, Current, Factory } from 'nestjs-activator';
import { expectError, logged } from '../support/app.js';
import { launch } from '../support/server.js';
import { gate, sleep, until } from '../support/time.js';
import {
  codeOf,
  db,
  Db,
  events,
  Orders,
  start,
  Tenant,
  transaction,
  Transaction,
} from './fixtures.js';

/** A controller whose one route passes what it has injected to `handle`. */
function routeOver(tokens: unknown[], handle: (...injected: any[]) => unknown, path = '') {
  @Controller(path)
  class Routes {
    private readonly injected: unknown[];
    constructor(...injected: unknown[]) {
      this.injected = injected;
    }
    @Get()
    get() {
      return handle(...this.injected);
    }
  }
  Reflect.defineMetadata('design:paramtypes', tokens, Routes);
  return Routes;
}

describe('a @Current() field', () => {
  it("gives each request's own instance to a singleton, however deep that is", async () => {
    @Injectable()
    class Reports {
      constructor(readonly orders: Orders) {}
    }
    const Routes = routeOver([Reports], (reports) => reports.orders.list());
    const { app, get } = await start({ controllers: [Routes], providers: [Reports] });
    const tenants = Array.from({ length: 20 }, (_, at) => `tenant ${at % 4}`);

    expect(await Promise.all(tenants.map((it) => get('', it)))).toEqual(tenants);
    expect(events).toHaveLength(20);
    expect(app.get(Routes)).toBeInstanceOf(Routes);
    expect(Object.keys(app.get(Orders))).toEqual([]);
    expect(logged).toEqual([]);
  });

  it('is the very instance that Nest injects in that request', async () => {
    const Routes = routeOver([Orders, Db], (orders, own) => orders.db === own);

    expect(await (await start({ controllers: [Routes] })).get()).toBe('true');
    expect(events).toEqual(['open north']);
  });

  it.each<[string, any, (it: any) => unknown]>([
    ['a factory', {}, (it) => it.create()],
    ["context: 'current'", { context: 'current' }, (it) => it.create()],
  ])('is built for the products of %s, and for their transients', async (_, options, create) => {
    @Injectable({ scope: Scope.TRANSIENT })
    class Log {
      constructor(@Current() readonly tenant: Tenant) {}
    }
    @Injectable()
    class Report {
      constructor(
        readonly orders: Orders,
        readonly log: Log,
      ) {}
    }
    const Reports = Factory(Report, options);
    const Routes = routeOver([Reports], async (reports) => {
      const { orders, log } = (await create(reports)) as Report;
      return `${orders.db.tenant} ${log.tenant.id}`;
    });
    const { get } = await start({ controllers: [Routes], providers: [Reports, Log] });

    expect([await get(), await get('', 'south')]).toEqual(['north north', 'south south']);
  });

  it('is built after the guards and the first half of the interceptors, before the pipes', async () => {
    const note = <T>(stage: string, result: T) => (events.push(stage), result);
    @Controller()
    class Routes {
      constructor(readonly orders: Orders) {}
      @Get()
      @UseGuards({ canActivate: () => note('guard', true) })
      @UseInterceptors({
        intercept: (_: unknown, next: CallHandler) => note('interceptor', next).handle(),
      })
      get(@Query({ transform: () => note('pipe', 1) }) _query: unknown) {}
      @Get('refused')
      @UseGuards({ canActivate: () => false })
      refused() {}
    }
    const { get } = await start({ controllers: [Routes, routeOver([], () => 'up', 'health')] });
    for (const path of ['refused', 'health', '']) await get(path);

    expect(events).toEqual(['guard', 'interceptor', 'open north', 'pipe']);
  });

  it('builds independent tokens side by side, each as soon as it can', async () => {
    const secondHasBegun = gate();
    const token = (provide: string, inject: string[], useFactory: () => unknown) => ({
      provide,
      inject,
      useFactory,
      scope: Scope.REQUEST,
    });
    @Injectable()
    class Reader {
      @Current() @Inject('slow') readonly slow: unknown;
      @Inject('second') @Current() readonly second: unknown;
    }
    const providers = [
      Reader,
      token('slow', [], () => secondHasBegun.passed.then(() => 'slow')),
      token('first', [], async () => 'first'),
      token('second', ['first'], () => (secondHasBegun.open(), 'second')),
    ];
    const Routes = routeOver([Reader], (it) => `${it.slow} ${it.second}`);

    expect(await (await start({ controllers: [Routes], providers })).get()).toBe('slow second');
  });

  it('can be read by the provider of another token', async () => {
    const name = {
      provide: 'NAME',
      scope: Scope.REQUEST,
      inject: [Orders],
      useFactory: (it: Orders) => it.db.tenant,
    };
    @Injectable()
    class Reader {
      constructor(@Current() @Inject('NAME') readonly name: string) {}
    }
    const controllers = [routeOver([Reader], (it) => it.name)];

    expect(await (await start({ controllers, providers: [name, Reader] })).get()).toBe('north');
  });

  it('throws a failure at each read, and tries a shared dependency once', async () => {
    @Injectable()
    class Repository {
      constructor(readonly db: Db) {}
    }
    const view = { provide: 'VIEW', inject: [Db], useFactory: () => ({}) };
    @Injectable()
    class Reader {
      @Current() readonly repository!: Repository;
      @Current() @Inject('VIEW') readonly view: unknown;
      @Current({ optional: true }) readonly db?: Db;
      @Current()
      async readAll() {
        return [codeOf(() => this.repository), codeOf(() => this.view), this.db];
      }
    }
    const controllers = [
      routeOver([Reader], (it) => it.readAll()),
      routeOver([Reader], () => 'pong', 'ping'),
      routeOver([Reader], (it) => it.view, 'view'),
    ];
    const { get } = await start({ controllers, providers: [Repository, view, Reader] });

    expect(await get('', '')).toBe('["no tenant","no tenant",null]');
    expect(events).toEqual(['open undefined']);
    expect(await get('ping', '')).toBe('pong');
    expect(JSON.parse(await get('view', '')).statusCode).toBe(403);
  });

  it('is NOT_READY in a guard, unless the method has @Current() or the token was resolved', async () => {
    const failures: Error[] = [];
    @Injectable()
    class Early {
      constructor(@Current() protected readonly tenant: Tenant) {}
      async canActivate() {
        await Promise.resolve()
          .then(() => events.push(this.tenant.id))
          .catch((it) => failures.push(it));
        return true;
      }
    }
    class Marked extends Early {
      @Current()
      override async canActivate() {
        return super.canActivate();
      }
    }
    class Resolving extends Early {
      @Inject(Activator) private readonly activator!: Activator;
      override async canActivate() {
        await this.activator.current().resolve(Tenant);
        return super.canActivate();
      }
    }
    const controllers = [Early, Marked, Resolving].map((guard) => {
      const Routes = routeOver([], () => '', guard.name);
      UseGuards(guard)(Routes);
      return Routes;
    });
    const { get } = await start({ controllers });
    for (const path of ['Early', 'Marked', 'Resolving']) await get(path, path);

    expect(events).toEqual(['Marked', 'Resolving']);
    await expectError(
      () => Promise.reject(failures[0]),
      'NOT_READY',
      'Early.tenant',
      'put @Current() on the async method',
    );
  });

  it('is tried again for the handler, if it has failed in a middleware before authentication', async () => {
    const user = {
      provide: 'USER',
      inject: [REQUEST],
      useFactory(request: any) {
        if (!request.user) throw new Error('no user');
        return request.user;
      },
    };
    @Injectable()
    class Audit {
      @Current({ optional: true }) @Inject('USER') readonly user?: string;
      @Current()
      async use(request: any, _response: unknown, next: () => void) {
        events.push(`${this.user}`);
        request.user = 'ann';
        next();
      }
    }
    @Module({ controllers: [routeOver([Audit], (it) => it.user)], providers: [user, Audit] })
    class Feature {
      configure(consumer: MiddlewareConsumer) {
        consumer.apply(Audit).forRoutes('/');
      }
    }

    expect(await (await start({ imports: [Feature] })).get()).toBe('ann');
    expect(events).toEqual(['undefined']);
  });

  it("is SCOPE_ENDED after the request, even with afterEnd: 'allow' or a saved activator", async () => {
    let reads!: (() => unknown)[];
    const later = gate();
    const Routes = routeOver([Orders, Activator], (orders, activator) => {
      const [saved, timer] = [activator.current(), later.passed.then(() => orders.db)];
      reads = [() => timer, () => saved.run(() => orders.db)];
    });
    await (await start({ controllers: [Routes] })).get();
    await sleep(10);
    later.open();

    for (const read of reads) await expectError(read, 'SCOPE_ENDED', 'Orders.db', '@InScope()');
  });

  it("can be read by its request's disposers", async () => {
    const recipe = { inject: [Orders], useFactory: (orders: Orders) => () => orders };
    const disposer = (orders: Orders) => events.push(`flushed to ${orders.db.tenant}`);
    const Buffers = Factory(recipe, { context: 'current', dispose: 'request', disposer });
    const Routes = routeOver([Buffers], async (it) => void (await it.create()));
    await (await start({ controllers: [Routes], providers: [Buffers] })).get();

    await until(() => events.includes('flushed to north'));
  });

  it("closes a dispose: 'request' instance with its request", async () => {
    @Injectable()
    class Writer {
      @Current() readonly transaction!: Transaction;
    }
    const controllers = [routeOver([Writer], (it) => it.transaction.isOpen)];

    expect(await (await start({ controllers, providers: [transaction, Writer] })).get()).toBe(
      'true',
    );
    await until(() => events.includes('close north'));
  });

  it('is MISSING_CONTEXT outside a request, and in one that is not tracked', async () => {
    const controllers = [routeOver([Orders], (orders) => codeOf(() => orders.db))];
    const { app, ask } = await launch(new ExpressAdapter(), {
      controllers,
      providers: [Tenant, db, Orders],
    });

    expect(await ask()).toBe('MISSING_CONTEXT');
    await expectError(() => app.get(Orders).db, 'MISSING_CONTEXT', 'Orders.db', 'trackRequests');
  });

  it('with optional is undefined outside, too early and too late', async () => {
    @Injectable()
    class Log {
      constructor(@Current({ optional: true }) readonly tenant: Tenant) {}
    }
    const { app } = await start({ providers: [Log] });
    const [log, scope] = [app.get(Log), app.get(Activator).createScope({ tenant: 'north' })];
    const seen = [log.tenant, scope.run(() => log.tenant)];
    await scope.resolve(Tenant);
    seen.push(scope.run(() => log.tenant));
    await scope.dispose();

    expect([...seen, scope.run(() => log.tenant)]).toEqual([
      undefined,
      undefined,
      { id: 'north' },
      undefined,
    ]);
  });

  it('may be REQUEST, in a request-scoped class too', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class Scoped {
      constructor(
        @Current() @Inject(REQUEST) readonly request: any,
        readonly orders: Orders,
      ) {}
    }
    const Routes = routeOver(
      [Scoped],
      (it) => `${it.request.headers.tenant} ${it.orders.db.tenant}`,
    );
    const { get } = await start({ controllers: [Routes], providers: [Scoped] });

    expect([await get(), await get('', 'south')]).toEqual(['north north', 'south south']);
  });
});

describe('under a ContextIdStrategy', () => {
  afterEach(() => ContextIdFactory.apply(undefined as any));

  it("gives a tenant's durable instance, built from the payload", async () => {
    const trees = { north: ContextIdFactory.create(), south: ContextIdFactory.create() };
    ContextIdFactory.apply({
      attach: (own, { headers }: any) => ({
        resolve: (info) => (info.isTreeDurable ? trees[headers.tenant as 'north'] : own),
        payload: { tenant: headers.tenant },
      }),
    });
    let built = 0;
    const useFactory = (it: any) => `${it.tenant} ${++built} ${'headers' in it}`;
    const pool = {
      provide: 'POOL',
      scope: Scope.REQUEST,
      durable: true,
      inject: [REQUEST],
      useFactory,
    };
    @Injectable()
    class Reader {
      @Current() @Inject('POOL') readonly pool!: string;
    }
    const controllers = [routeOver([Reader], (it) => it.pool)];
    const { get } = await start({ controllers, providers: [pool, Reader] });

    expect([await get(), await get('', 'south'), await get()]).toEqual([
      'north 1 false',
      'south 2 false',
      'north 1 false',
    ]);
  });
});
