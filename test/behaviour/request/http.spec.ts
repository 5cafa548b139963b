import { afterEach, describe, expect, it } from '@jest/globals';
import {
  Controller,
  Get,
  Inject,
  Injectable,
  Module,
  Query,
  Req,
  Scope,
  UseGuards,
  UseInterceptors,
  type CallHandler,
  type ExecutionContext,
  type MiddlewareConsumer,
} from '@nestjs/common';
import { ContextIdFactory, REQUEST, type ContextId, type HostComponentInfo } from '@nestjs/core';
import { Activator, Assisted, Factory, initialize } from 'nestjs-activator';
import { expectError } from '../support/app.js';
import { platforms, serve } from '../support/server.js';
import { sleep, survivors } from '../support/time.js';

describe.each(platforms)('requests on %s', (_, adapter) => {
  it('keeps 100 overlapping requests apart', async () => {
    const useFactory = ({ query }: any) => sleep((query.n * 7) % 20, query.n);
    const user = { provide: 'USER', inject: [REQUEST], useFactory };
    @Injectable({ scope: Scope.TRANSIENT })
    class Log {
      constructor(@Inject('USER') readonly user: string) {}
    }
    @Injectable()
    class Task {
      later = '';
      constructor(
        @Inject('USER') readonly user: string,
        readonly log: Log,
        @Assisted() readonly value: Assisted<string>,
      ) {}
      async [initialize](later: string) {
        this.later = await sleep((+later * 3) % 10, later);
      }
    }
    class Tasks extends Factory(Task) {}
    @Controller()
    class Routes {
      constructor(
        readonly tasks: Tasks,
        readonly activator: Activator,
      ) {}
      @Get()
      get(@Query('n') n: string, @Req() request: object) {
        const joined = this.activator.forRequest(request);
        return Promise.all([this.tasks.create(n, n), joined.create(Task, n, n)]);
      }
    }
    const { json } = await serve(adapter(), {
      controllers: [Routes],
      providers: [user, Log, Tasks],
    });
    const numbers = Array.from({ length: 100 }, (_, n) => `${n}`);
    const expected = (n: string) => ({ user: n, log: { user: n }, value: n, later: n });

    expect(await Promise.all(numbers.map((n) => json(`/?n=${n}`)))).toEqual(
      numbers.map((n) => [expected(n), expected(n)]),
    );
  });

  it.each([
    ['a singleton', Scope.DEFAULT, true],
    ['a request-scoped', Scope.REQUEST, true],
    ['a request-scoped', Scope.REQUEST, false],
  ])(
    'shares one request between middleware, guard, interceptor and %s controller',
    async (_, scope, hasMiddleware) => {
      @Injectable({ scope: Scope.REQUEST })
      class Trail {
        readonly stops: string[] = [];
      }
      @Injectable()
      class Visit {
        constructor(
          readonly trail: Trail,
          @Assisted() stop: Assisted<string>,
        ) {
          trail.stops.push(stop);
        }
      }
      @Injectable()
      class Stage {
        constructor(readonly activator: Activator) {}
        visit(request: object, stop: string) {
          return this.activator.forRequest(request).create(Visit, stop);
        }
        async use(request: object, _response: unknown, next: () => void) {
          await this.visit(request, 'middleware');
          next();
        }
        async canActivate(context: ExecutionContext) {
          await expectError(
            () => this.activator.forRequest(context),
            'INVALID_ARGUMENT',
            'getRequest',
          );
          return !!(await this.visit(context.switchToHttp().getRequest(), 'guard'));
        }
        async intercept(context: ExecutionContext, next: CallHandler) {
          await this.visit(context.switchToHttp().getRequest(), 'interceptor');
          return next.handle();
        }
      }
      @Controller('trail')
      @UseGuards(Stage)
      @UseInterceptors(Stage)
      class Routes {
        injected?: Trail;
        constructor(readonly stage: Stage) {}
        @Get()
        async get(@Req() request: object) {
          const { trail } = await this.stage.visit(request, 'controller');
          return (this.injected ?? trail).stops;
        }
      }
      if (scope === Scope.REQUEST) Inject(Trail)(Routes.prototype, 'injected');
      @Module({ controllers: [Routes], providers: [Trail, Stage] })
      class Feature {
        configure(consumer: MiddlewareConsumer) {
          if (hasMiddleware) consumer.apply(Stage).forRoutes(Routes);
        }
      }
      const { json } = await serve(adapter(), { imports: [Feature] });
      const stops = [
        ...(hasMiddleware ? ['middleware'] : []),
        'guard',
        'interceptor',
        'controller',
      ];

      expect([await json('/trail'), await json('/trail')]).toEqual([stops, stops]);
    },
  );

  describe('durable providers', () => {
    afterEach(() => ContextIdFactory.apply(undefined as any));

    it('are shared per tenant only, and keep no argument', async () => {
      const tenants = new Map<string, ContextId>();
      ContextIdFactory.apply({
        attach(context, { headers: { tenant } }: any) {
          if (!tenants.has(tenant)) tenants.set(tenant, ContextIdFactory.create());
          const resolve = (info: HostComponentInfo) =>
            info.isTreeDurable ? tenants.get(tenant)! : context;
          return { resolve, payload: { tenant } };
        },
      });
      let serial = 0;
      @Injectable({ scope: Scope.REQUEST, durable: true })
      class Pool {
        readonly name: string;
        constructor(@Inject(REQUEST) { tenant }: any) {
          this.name = `${tenant}${++serial}`;
        }
      }
      @Injectable({ scope: Scope.TRANSIENT })
      class Cursor {
        constructor(readonly pool: Pool) {}
      }
      @Injectable()
      class Search {
        constructor(
          readonly pool: Pool,
          readonly cursor: Cursor,
          @Assisted() readonly filter: Assisted<object>,
        ) {}
      }
      class Inferred extends Factory(Search) {}
      class Declared extends Factory(Search, { durable: true }) {}
      const refs: Record<string, WeakRef<object>> = {};
      const factories = new Set<unknown>();
      const watched = () => (refs[Object.keys(refs).length] = new WeakRef({})).deref()!;
      const pools = ({ pool, cursor }: Search) => [pool.name, cursor.pool.name];

      @Controller('factory')
      class Scoped {
        constructor(
          readonly inferred: Inferred,
          readonly declared: Declared,
        ) {}
        @Get()
        get() {
          factories.add(this.inferred).add(this.declared);
          return [this.inferred, this.declared].flatMap((it) => pools(it.create(watched())));
        }
      }
      @Controller('activator')
      class Singleton {
        constructor(readonly activator: Activator) {}
        @Get()
        async get(@Req() request: object) {
          return pools(await this.activator.forRequest(request).create(Search, watched()));
        }
      }
      const { json } = await serve(adapter(), {
        controllers: [Scoped, Singleton],
        providers: [Pool, Cursor, Inferred, Declared],
      });
      const seen = [];
      for (const [tenant, ...paths] of [
        ['A', '/factory', '/activator'],
        ['B', '/activator', '/factory'],
        ['A', '/factory', '/activator'],
      ]) {
        const names = [];
        for (const path of paths) names.push(...(await json(path, { headers: { tenant } })));
        seen.push([...new Set(names)]);
      }

      expect(seen).toEqual([['A1'], ['B2'], ['A1']]);
      expect(factories.size).toBe(4);
      expect(await survivors(refs)).toEqual([]);
    });
  });
});
