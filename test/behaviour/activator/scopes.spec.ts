import { describe, expect, it } from '@jest/globals';
import { Inject, Injectable, Optional, Scope } from '@nestjs/common';
import { ContextIdFactory, REQUEST } from '@nestjs/core';
import { Interval, ScheduleModule } from '@nestjs/schedule';
import { Activator, Assisted, Factory } from 'nestjs-activator';
import {
  boot,
  bootActivator,
  defineModule,
  expectError,
  failure,
  withRoot,
} from '../support/app.js';
import { sleep, until } from '../support/time.js';

@Injectable({ scope: Scope.REQUEST })
class Unit {
  constructor(@Inject(REQUEST) readonly request: any) {}
}

@Injectable()
class Task {
  constructor(
    readonly unit: Unit,
    @Assisted() readonly id: Assisted<number>,
  ) {}
}

class Tasks extends Factory(Task) {}

describe('scopes', () => {
  it('are needed for a request-scoped dependency', async () => {
    const activator = await bootActivator({ providers: [Unit] });
    const phrases = ['index [0] needs Unit', 'forRequest(', 'createScope('];
    await activator.createScope().create(Task, 0);

    await expectError(() => activator.create(Task, 1), 'MISSING_CONTEXT', ...phrases);
    await expectError(() => activator.createFactory(Task), 'MISSING_CONTEXT', ...phrases);
  });

  it('share instances inside, with Nest too, and none between them', async () => {
    const app = await boot(withRoot({ providers: [Unit, Tasks] }));
    const job = { id: 7 };
    const [scope, other] = [app.get(Activator).createScope(job), app.get(Activator).createScope()];
    const [first, second] = await Promise.all([scope.create(Task, 1), scope.create(Task, 2)]);

    expect(first.unit.request).toBe(job);
    expect(second.unit).toBe(first.unit);
    expect((await scope.createFactory(Task)).create(3).unit).toBe(first.unit);
    expect((await app.resolve(Tasks, scope.contextId)).create(4).unit).toBe(first.unit);
    expect((await other.create(Task, 5)).unit.request).toBeUndefined();
  });

  it('keep what with() replaced, before or after they open', async () => {
    const activator = await bootActivator({ providers: [Unit] });
    const unit = new Unit('fake');

    expect((await activator.with(Unit, unit).createScope().create(Task, 1)).unit).toBe(unit);
    expect((await activator.createScope().with(Unit, unit).create(Task, 1)).unit).toBe(unit);
  });

  it('let a scheduled singleton open one per tick', async () => {
    @Injectable()
    class Ticker {
      readonly tasks: Task[] = [];
      constructor(private readonly activator: Activator) {}

      @Interval(5)
      async tick() {
        await using scope = this.activator.createScope();
        this.tasks.push(await scope.create(Task, 0));
      }
    }
    const app = await boot(
      withRoot({ imports: [ScheduleModule.forRoot()], providers: [Unit, Ticker] }),
    );
    const { tasks } = app.get(Ticker);
    await until(() => tasks.length >= 3);

    expect(new Set(tasks.map(({ unit }) => unit)).size).toBe(tasks.length);
  });

  it('reject every creation that waits on a failing provider, and recover', async () => {
    const cause = new Error('down');
    let tries = 0;
    const useFactory = async () => {
      await sleep(5);
      if (tries++ === 0) throw cause;
      return 'up';
    };
    const providers = [{ provide: Unit, scope: Scope.REQUEST, useFactory }];
    const scope = (await bootActivator({ providers })).createScope();
    const failures = await Promise.all([1, 2].map((id) => failure(() => scope.create(Task, id))));

    expect(failures.map((error) => error === cause)).toEqual([true, true]);
    expect((await scope.create(Task, 3)).unit).toBe('up');
  });
});

describe('a request-scoped provider that awaits a product', () => {
  const awaiting = (provide: unknown, type: any): any => ({
    provide,
    inject: [Activator, REQUEST],
    useFactory: async (activator: Activator, request: object) => {
      await sleep(1);
      return activator.forRequest(request).create(type);
    },
  });
  const needing = (...tokens: string[]) => {
    @Injectable()
    class Product {}
    tokens.forEach((token) => Inject(token)(Product.prototype, token));
    return Product;
  };

  it('is an error in every request if that product needs it', async () => {
    const activator = await bootActivator({ providers: [awaiting(Unit, Task)] });
    for (const request of [{}, {}]) {
      await expectError(
        () => activator.forRequest(request).create(Task, 1),
        'CIRCULAR_DEPENDENCY',
        "Task's constructor parameter at index [0] needs Unit",
      );
    }
  });

  it('is an error if two wait for each other', async () => {
    const both = { provide: 'BOTH', inject: ['A', 'B'], useFactory: () => 'both' };
    const providers = [awaiting('A', needing('B')), awaiting('B', needing('A')), both];
    const activator = await bootActivator({ providers });

    await expectError(
      () => activator.forRequest({}).create(needing('BOTH')),
      'CIRCULAR_DEPENDENCY',
    );
  });

  it('works in overlapping requests where there is no cycle', async () => {
    const providers = [
      awaiting('A', needing('B')),
      awaiting('B', needing('C')),
      { provide: 'C', useClass: Unit },
    ];
    const activator = await bootActivator({ providers });
    const type = needing('A', 'B');
    const products: any[] = await Promise.all(
      [1, 2, 3].map((id) => activator.forRequest({ id }).create(type)),
    );

    expect(products.map(({ A, B }) => A.B === B && B.C.request.id)).toEqual([1, 2, 3]);
  });

  it('may need itself in a scope of its own', async () => {
    const useFactory = async (activator: Activator, depth: number) =>
      depth === 0 ? 'bottom' : (await activator.createScope(depth - 1).create(Task, 1)).unit;
    const providers = [{ provide: Unit, inject: [Activator, REQUEST], useFactory }];
    const activator = await bootActivator({ providers });

    expect((await activator.createScope(2).create(Task, 1)).unit).toBe('bottom');
  });
});

it('lets the last dependency of a request-scoped factory be optional and missing', async () => {
  @Injectable()
  class Job {
    constructor(
      @Assisted() readonly id: Assisted<number>,
      readonly unit: Unit,
      @Optional() @Inject('ABSENT') readonly extra?: string,
    ) {}
  }
  class Jobs extends Factory(Job) {}
  const jobs = await (await boot({ providers: [Unit, Jobs] })).resolve(Jobs);

  expect(jobs.create(1)).toEqual(new Job(1, new Unit(undefined)));
});

it('never builds without the request, even where Nest 10 misjudges the scope', async () => {
  @Injectable()
  class Job {
    constructor(
      @Inject(REQUEST) readonly request: unknown,
      @Inject('QUICK') _quick: unknown,
    ) {}
  }
  class Jobs extends Factory(Job) {}
  const quick = defineModule({
    providers: [{ provide: 'QUICK', useFactory: () => 1 }],
    exports: ['QUICK'],
  });
  const imports = [quick, ...[1, 2, 3, 4].map(() => defineModule({}))];
  const outcome = await boot(
    withRoot({ imports: [defineModule({ imports, providers: [Jobs] })] }),
  ).then(
    async (app) =>
      (await app.resolve(Jobs, app.get(Activator).createScope('job').contextId)).create().request,
    (error) => error.message,
  );

  expect(outcome).toMatch(/^job$|Jobs .* \{ scope: Scope.REQUEST \}/);
});

describe('forRequest', () => {
  it('gives one context to one object, even a frozen one', async () => {
    const activator = await bootActivator({ providers: [Unit] });
    for (const request of [{}, Object.freeze({})]) {
      const create = () => activator.forRequest(request).create(Task, 1);
      const { unit } = await create();

      expect(unit.request).toBe(request);
      expect((await create()).unit).toBe(unit);
    }
  });

  it('refuses what is not a request', async () => {
    const activator = await bootActivator();

    await expectError(
      () => activator.forRequest(undefined as any),
      'INVALID_ARGUMENT',
      'createScope',
    );
  });
});

describe('a transient that needs the request', () => {
  @Injectable({ scope: Scope.TRANSIENT })
  class Log {
    constructor(readonly unit: Unit) {}
  }
  @Injectable()
  class Job {
    constructor(readonly log: Log) {}
  }

  it.each([{}, { scope: Scope.REQUEST }])('is new for each product, with %j', async (options) => {
    class Jobs extends Factory(Job, options) {}
    const app = await boot({ providers: [Unit, Log, Jobs] });

    for (const request of ['first', 'second']) {
      const context = ContextIdFactory.create();
      app.registerRequestByContextId(request, context);
      const { create } = await app.resolve(Jobs, context);

      expect(create().log).not.toBe(create().log);
      expect(create().log.unit).toBe(await app.resolve(Unit, context));
      expect(create().log.unit.request).toBe(request);
    }
  });
});
