import { inspect } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import {
  forwardRef,
  Inject,
  Injectable,
  Optional,
  Scope,
  type ModuleMetadata,
} from '@nestjs/common';
import { LazyModuleLoader, NestFactory } from '@nestjs/core';
import { Cached, Current, Factory, InScope, provideInstance } from 'nestjs-activator';
import {
  boot,
  closeLater,
  compile,
  defineModule,
  expectError,
  logged,
  logger,
} from '../support/app.js';
import { db, Db, events, Orders, Tenant } from './fixtures.js';

const launch = async (metadata: ModuleMetadata, options = {}) =>
  closeLater(
    await NestFactory.createApplicationContext(defineModule(metadata), {
      logger,
      abortOnError: false,
      ...options,
    }),
  );

@Injectable()
class Job {
  @Inject('READER') private readonly reader: any;
  @InScope((read: unknown) => ({ tenant: 'north', read }))
  async run(read: (reader: any) => unknown) {
    return read(this.reader);
  }
}

/** Calls `read` with an instance of `useClass`, in a scope of the tenant "north". */
async function readIn(useClass: any, read: (reader: any) => unknown, ...more: any[]) {
  const providers = [Tenant, db, Job, { provide: 'READER', useClass }, ...more];
  return (await launch({ providers })).get(Job).run(read);
}

describe('@Current()', () => {
  it('stands on a parameter or a property, before or after @Inject()', async () => {
    @Injectable()
    class Reader {
      @Current() readonly a!: Tenant;
      @Current() @Inject(Tenant) readonly b: unknown;
      @Inject(Tenant) @Current() readonly c: unknown;
      readonly renamed: unknown;
      constructor(
        @Current() readonly d: Tenant,
        @Current() @Inject(Tenant) readonly e: unknown,
        @Inject(forwardRef(() => Tenant)) @Current() f: unknown,
        @Current() @Optional() @Inject('ABSENT') readonly absent: unknown,
      ) {
        this.renamed = f;
      }
    }
    const read = (it: any) =>
      ['a', 'b', 'c', 'd', 'e', 'renamed', 'absent'].map((key) => it[key]?.id);

    expect(await readIn(Reader, read)).toEqual([...Array(6).fill('north'), undefined]);
  });

  it('is inherited with a constructor, and not by a subclass that has its own', async () => {
    class Heir extends Orders {}
    @Injectable()
    class Other extends Orders {
      constructor(@Inject('PLAIN') plain: Db) {
        super(plain);
      }
    }
    const plain = { provide: 'PLAIN', useValue: new Db('plain') };

    expect(await readIn(Heir, (it) => it.list())).toBe('north');
    expect(await readIn(Other, (it) => it.list(), plain)).toBe('plain');
    expect(logged).toEqual([]);
  });

  it('works through an alias, and in a forwardRef cycle', async () => {
    @Injectable()
    class Reader {
      constructor(
        @Current() @Inject('ALIAS') readonly db: Db,
        @Inject(forwardRef(() => Partner)) readonly partner: any,
      ) {}
    }
    @Injectable()
    class Partner {
      constructor(@Inject(forwardRef(() => 'READER')) readonly reader: any) {}
    }
    const alias = { provide: 'ALIAS', useExisting: Db };

    expect(await readIn(Reader, (it) => it.partner.reader.db.tenant, Partner, alias)).toBe('north');
  });

  it('works in a lazy module', async () => {
    const app = await launch({});
    const providers = [Tenant, db, Job, { provide: 'READER', useClass: Orders }];
    const lazy = await app.get(LazyModuleLoader).load(() => defineModule({ providers }, 'Lazy'));

    expect(await lazy.get(Job).run((it) => it.list())).toBe('north');
  });

  it.each([{ preview: true }, { snapshot: true }])(
    'lets an application start with %j',
    async (it) => {
      await expect(launch({ providers: [Tenant, db, Orders] }, it)).resolves.toBeDefined();
    },
  );

  it('cannot be assigned, and does not show when its object is printed', async () => {
    const orders = (await launch({ providers: [Tenant, db, Orders] })).get<any>(Orders);

    await expectError(() => (orders.db = new Db('x')), 'INVALID_ARGUMENT', 'Orders.db');
    expect(inspect(orders)).toBe('Orders {}');
  });

  it("makes its class a consumer of the caches behind the token, for shutdown's order", async () => {
    const secrets = {
      provide: 'SECRETS',
      useValue: { onModuleDestroy: () => events.push('secrets') },
    };
    const recipe = { inject: ['SECRETS'], useFactory: () => () => ({}) };
    const Pools = Cached(Factory(recipe, { disposer: () => events.push('pool') }));
    const source = {
      provide: Db,
      inject: [Tenant, Pools],
      useFactory: (_: Tenant, it: any) => it.get(),
    };
    class Flusher extends Orders {
      @InScope()
      async onModuleDestroy() {
        events.push(`flushed: ${!!this.db}`);
      }
    }
    await (await compile({ providers: [secrets, Tenant, Pools, source, Flusher] })).close();

    expect(events).toEqual(['flushed: true', 'pool', 'secrets']);
  });
});

describe('with a singleton for the token, it is plain injection', () => {
  const fake = new Db('fake');

  it('in a unit test, with an override and with a mocker', async () => {
    const overridden = await boot({ providers: [Tenant, db, Orders] }, (it) =>
      it.overrideProvider(Db).useValue(fake),
    );
    const mocked = await boot({ providers: [Orders] }, (it) => it.useMocker(() => fake));

    for (const it of [new Orders(fake), overridden.get(Orders), mocked.get(Orders)]) {
      expect(await it.list()).toBe('fake');
    }
    expect(logged).toEqual([]);
  });

  it('and outside a testing module it is warned of once', async () => {
    const app = await launch({ providers: [{ provide: Db, useValue: fake }, Orders] });

    expect(await app.get(Orders).list()).toBe('fake');
    expect(logged).toEqual([expect.stringMatching(/^Orders's .*\[0\].*Db of SomeModule is not/)]);
  });
});

describe('start-up refuses', () => {
  const startWith = (...providers: any[]) => compile({ providers: [Tenant, db, ...providers] });

  it("a missing provider, with Nest's own error", async () => {
    await expect(compile({ providers: [Orders] })).rejects.toThrow(
      /dependencies of the Orders[^]*Db/,
    );
  });

  it.each<[string, (it: any) => unknown]>([
    ['reads', (it) => it.id],
    ['calls', (it) => it()],
    ['copies', (it) => ({ ...it })],
    ['tests', (it) => it instanceof Tenant],
  ])('a constructor that %s the parameter', async (_, use) => {
    @Injectable()
    class Eager {
      constructor(@Current() readonly tenant: Tenant) {
        events.push(inspect(tenant));
        use(tenant);
      }
    }

    await expectError(
      () => startWith(Eager),
      'NOT_READY',
      "Eager's",
      '[0]',
      'Tenant',
      'in a method',
    );
    expect(events).toEqual(['[stand-in for the current Tenant]']);
  });

  it('a parameter that is kept only in a #private field', async () => {
    @Injectable()
    class Hiding {
      readonly #tenant: Tenant;
      constructor(@Current() tenant: Tenant) {
        this.#tenant = tenant;
      }
      get id() {
        return this.#tenant.id;
      }
    }

    await expectError(
      () => startWith(Hiding),
      'INVALID_CONSTRUCTOR',
      "Hiding's",
      '"private readonly"',
    );
  });

  it('a transient token', async () => {
    @Injectable({ scope: Scope.TRANSIENT })
    class Log {}
    @Injectable()
    class Reader {
      @Current() readonly log!: Log;
    }

    await expectError(
      () => startWith(Log, Reader),
      'INVALID_PROVIDER',
      'Reader\'s property "log"',
      'Scope.REQUEST',
    );
  });

  it('a token that needs its own reader', async () => {
    const circular = { provide: Db, inject: [Tenant, Orders], useFactory: () => ({}) };

    await expectError(
      () => startWith(circular, Orders),
      'CIRCULAR_DEPENDENCY',
      "Orders's",
      'Move what Db needs',
    );
  });

  it.each([
    ['Factory', () => Factory(Orders)],
    ['provideInstance', () => provideInstance(Orders, { useArgs: () => [] })],
  ])('a product of %s', (_, declare) =>
    expectError(declare, 'CONFLICTING_MARKS', "Orders's", "{ context: 'current' }"),
  );

  class Target {
    sync() {}
  }
  const sync = Object.getOwnPropertyDescriptor(Target.prototype, 'sync');
  it.each<[string, unknown[]]>([
    ['a class', [Target]],
    ['a static property', [Target, 'shared']],
    ["a method's parameter", [Target.prototype, 'sync', 0]],
    ['a synchronous method', [Target.prototype, 'sync', sync]],
  ])('the decorator on %s', (_, args) =>
    expectError(() => (Current() as any)(...args), 'INVALID_ARGUMENT', 'Target', 'declared async'),
  );

  it.each([{ lazy: true }, { optional: 1 }])('the options %j', (options: any) =>
    expectError(() => Current(options), 'INVALID_ARGUMENT'),
  );
});
