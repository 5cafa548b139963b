import { afterEach, describe, expect, it } from '@jest/globals';
import { Inject, Injectable, Scope, SetMetadata } from '@nestjs/common';
import { ContextIdFactory, REQUEST } from '@nestjs/core';
import { Activator, Current, Factory, InScope } from 'nestjs-activator';
import {
  finalize,
  interval,
  lastValueFrom,
  map,
  Observable,
  of,
  range,
  take,
  tap,
  throwError,
} from 'rxjs';
import {
  boot,
  compile,
  defineModule,
  expectError,
  failure,
  logged,
  withRoot,
} from '../support/app.js';
import { gate, sleep, until } from '../support/time.js';
import { codeOf, db, Db, events, Orders, Tenant, transaction, Transaction } from './fixtures.js';

const named = (tenant: string) => ({ tenant });

@Injectable()
class Jobs {
  constructor(@Current() readonly transaction: Transaction) {}

  get state() {
    return `${this.transaction.tenant.id} ${this.transaction.isOpen}`;
  }

  @InScope(named)
  async awaited(_tenant: string, work: () => unknown = () => this.state) {
    await sleep(1);
    return work();
  }

  @InScope(named)
  declared(_tenant: string, work: () => any): Observable<any> {
    return work();
  }

  @InScope(named)
  inferred(_tenant: string, work: () => any) {
    return work();
  }

  @InScope(named)
  async *rows(_tenant: string) {
    try {
      yield this.state;
      yield this.state;
    } finally {
      await sleep(1);
      events.push(`finally: ${this.state}`);
    }
  }
}

/** It needs no ActivatorModule. */
const open = async () => (await boot({ providers: [Tenant, transaction, Jobs] })).get(Jobs);

describe('@InScope() on a method that gives a promise', () => {
  it('gives each call its own scope, and settles after the disposal', async () => {
    const jobs = await open();

    expect(await Promise.all(['a', 'b'].map((it) => jobs.awaited(it)))).toEqual([
      'a true',
      'b true',
    ]);
    expect(events.sort()).toEqual(['close a', 'close b']);
  });

  it('starts a lazy query in the scope', async () => {
    const jobs = await open();
    const query = { then: (done: (it: string) => void) => done(jobs.state) };

    expect(await jobs.inferred('a', () => query)).toBe('a true');
  });

  it("passes the method's error on, and logs a disposer's", async () => {
    const [jobs, error] = [await open(), new Error('no')];

    expect(await failure(() => jobs.awaited('stuck', () => Promise.reject(error)))).toBe(error);
    expect(await jobs.awaited('stuck')).toBe('stuck true');
    expect(logged).toEqual(Array(2).fill('Transaction failed to dispose: stuck'));
  });

  it('gives a nested call an independent scope', async () => {
    const jobs = await open();
    const outer = async () => [await jobs.awaited('inner'), [...events], jobs.state];

    expect(await jobs.awaited('outer', outer)).toEqual([
      'inner true',
      ['close inner'],
      'outer true',
    ]);
  });

  it('holds shutdown from start to end', async () => {
    const app = await compile({ providers: [Tenant, transaction, Jobs] });
    const finish = gate();
    const job = app.get(Jobs).awaited('a', () => finish.passed);
    const closed = app.close().then(() => events.push('closed'));
    await sleep(20);
    finish.open();
    await Promise.all([job, closed]);

    expect(events).toEqual(['close a', 'closed']);
  });

  it('may close the application', async () => {
    const app = await compile({ providers: [Tenant, transaction, Jobs] });
    await app.get(Jobs).awaited('a', () => app.close());

    expect(logged).toEqual([]);
  });
});

describe.each(['declared', 'inferred'] as const)(
  '@InScope() with an observable that is %s',
  (method) => {
    it('lasts for one subscription, whose subscriber runs outside it', async () => {
      const jobs = await open();
      const source = interval(1).pipe(
        take(2),
        map(() => jobs.state),
        finalize(() => events.push(`teardown: ${jobs.state}`)),
      );
      const stream = jobs[method]('a', () => source);
      const hear = (it: unknown) => void events.push(`${String(it)}, ${codeOf(() => jobs.state)}`);
      await lastValueFrom(stream.pipe(tap(hear)));

      expect(events).toEqual([
        ...Array(2).fill('a true, MISSING_CONTEXT'),
        'teardown: a true',
        'close a',
      ]);
      await expectError(() => lastValueFrom(stream), 'SCOPE_ENDED', `Jobs.${method}`, 'defer');
    });

    it('ends when its subscriber leaves, even a source that emits at once', async () => {
      const jobs = await open();
      const endless = () => range(0, Infinity).pipe(finalize(() => events.push(jobs.state)));

      expect(await lastValueFrom(jobs[method]('a', endless).pipe(take(1)))).toBe(0);
      await until(() => events.length === 2);
      expect(events).toEqual(['a true', 'close a']);
    });

    it('passes an error on after the disposal', async () => {
      const [jobs, error] = [await open(), new Error('no')];

      expect(
        await failure(() => lastValueFrom(jobs[method]('a', () => throwError(() => error)))),
      ).toBe(error);
      expect(events).toEqual(['close a']);
    });

    it('ends if nobody subscribes', async () => {
      const stream = (await open())[method]('a', () => of(1));
      await until(() => events.length === 1);

      await expectError(() => lastValueFrom(stream), 'SCOPE_ENDED');
    });
  },
);

describe('@InScope() on an async generator', () => {
  it('runs each step and its finally in the scope', async () => {
    const jobs = await open();
    for await (const row of jobs.rows('a')) events.push(row);
    for await (const row of jobs.inferred('b', () => jobs.rows('c'))) {
      events.push(row);
      break;
    }

    expect(events).toEqual([
      ...['a true', 'a true', 'finally: a true', 'close a'],
      ...['c true', 'finally: c true', 'close c', 'close b'],
    ]);
  });

  it('ends at an error, and opens nothing if nobody reads it', async () => {
    const [jobs, error] = [await open(), new Error('no')];
    const [rows] = [jobs.rows('a'), jobs.rows('unread')];
    await rows.next();

    expect(await failure(() => rows.throw(error))).toBe(error);
    expect(events).toEqual(['finally: a true', 'close a']);
  });
});

describe('@InScope()', () => {
  afterEach(() => ContextIdFactory.apply(undefined as any));

  it('takes the first argument as REQUEST, and gives a result at once if nothing is to be built', async () => {
    @Injectable()
    class Echo {
      @Current() @Inject(REQUEST) readonly request: unknown;
      @InScope()
      run(_first: unknown, work: () => any) {
        return work();
      }
    }
    const [echo, first] = [(await boot({ providers: [Echo] })).get(Echo), {}];

    expect(echo.run(first, () => echo.request)).toBe(first);
    expect(echo.run(first, () => of(1))).toBeInstanceOf(Observable);
    expect(() => echo.run(first, () => JSON.parse('{'))).toThrow('JSON');
  });

  it("shares a tenant's durable providers with { durable: true }", async () => {
    const tree = ContextIdFactory.create();
    ContextIdFactory.apply({ attach: (own) => (info) => (info.isTreeDurable ? tree : own) });
    @Injectable({ scope: Scope.REQUEST, durable: true })
    class Pool {}
    @Injectable()
    class Job {
      @Current() readonly pool!: Pool;
      @InScope(() => ({}), { durable: true })
      async run() {
        return this.pool;
      }
    }
    const job = (await boot({ providers: [Pool, Job] })).get(Job);

    expect(await job.run()).toBe(await job.run());
  });

  it("keeps other decorators' metadata in either order, and the name and length", () => {
    class Target {
      @SetMetadata('outer', 1)
      @InScope()
      @SetMetadata('inner', 2)
      async handle(_one: unknown, _two: unknown) {}
    }
    const handle: any = Reflect.get(Target.prototype, 'handle');

    expect(['outer', 'inner'].map((key) => Reflect.getMetadata(key, handle))).toEqual([1, 2]);
    expect([handle.name, handle.length]).toEqual(['handle', 2]);
  });

  @Injectable()
  class Export {
    constructor(readonly orders: Orders) {}
    @InScope(named)
    run(_tenant: string) {
      return this.orders.list();
    }
  }

  it("works on a factory's product, and on the activator's", async () => {
    class Exports extends Factory(Export) {}
    const feature = defineModule({ providers: [Tenant, db, Orders, Exports] });
    const app = await boot(withRoot({ imports: [feature] }));

    expect(await app.get(Exports).create().run('a')).toBe('a');
    expect(await (await app.get(Activator).create(Export)).run('b')).toBe('b');
  });

  it("works on a factory's subclass, and on its copy from with()", async () => {
    class Exports extends Factory(Export) {
      @InScope(named)
      list(_tenant: string) {
        return this.create().orders.list();
      }
    }
    const app = await boot({ providers: [Tenant, db, Orders, Exports] });

    expect(await app.get(Exports).with(Orders, app.get(Orders)).list('a')).toBe('a');
  });

  it('runs the body of an object from new with no scope, but not inside one', async () => {
    const unit = new Export(new Orders(new Db('fake')));

    expect(await unit.run('a')).toBe('fake');
    await expectError(
      () => open().then((it) => it.awaited('b', () => unit.run('a'))),
      'INVALID_PROVIDER',
      'Export.run',
      '"providers"',
    );
  });

  it('refuses a promise as its payload', async () => {
    @Injectable()
    class Job {
      @InScope(async () => ({}))
      async run() {}
    }
    const job = (await boot({ providers: [Job] })).get(Job);

    await expectError(() => job.run(), 'INVALID_ARGUMENT', 'Job.run', 'promise');
  });

  it.each<[string, () => unknown]>([
    ['a property', () => (InScope() as any)(Jobs.prototype, 'state')],
    ['a class', () => (InScope() as any)(Jobs)],
    ['a static method', () => (InScope() as any)(Jobs, 'run', { value() {} })],
    ['a payload that is no function', () => InScope({} as any)],
    ['an unknown option', () => InScope(named, { shared: true } as any)],
  ])('refuses %s', (_, decorate) => expectError(decorate, 'INVALID_ARGUMENT', '@InScope()'));
});

it('warns once of with() for a request-scoped token before createScope()', async () => {
  const activator = (await boot(withRoot({ providers: [Tenant, Orders, db] }))).get(Activator);
  for (const token of [Tenant, Tenant, Orders])
    await activator
      .with(token as any, {})
      .createScope()
      .dispose();

  expect(logged).toEqual([expect.stringMatching(/^with\(Tenant.*payload/)]);
});
