import { inspect } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import { Controller, Inject, Injectable, Optional, Scope, UseGuards } from '@nestjs/common';
import {
  Activator,
  ActivatorConstructor,
  Assisted,
  Factory,
  initialize,
  ParameterPackage,
  provideInstance,
} from 'nestjs-activator';
import {
  boot,
  bootActivator,
  compile,
  doors,
  expectError,
  failure,
  logged,
  withRoot,
} from '../support/app.js';

@Injectable()
class Database {
  name = 'primary';
}

describe.each(doors)('a class through %s', (_, open) => {
  it('may have an initializer that is a field, or protected', async () => {
    @Injectable()
    class Link {
      url = '';
      constructor(readonly db: Database) {}
      [initialize] = async (url: string) => void (this.url = url);
    }
    class Guarded {
      url = '';
      protected [initialize](url: string) {
        this.url = url;
      }
    }
    expect((await (await open(Link, { providers: [Database] })).create('a')).url).toBe('a');
    expect((await (await open(Guarded)).create('b')).url).toBe('b');
  });

  it("never gives a field initializer's value to the constructor in silence", async () => {
    @Injectable()
    class Link {
      constructor(@Optional() readonly name?: string) {}
      [initialize] = (_url: string) => undefined;
    }
    const { create } = await open(Link);
    await expectError(() => create('a'), 'CONFLICTING_MARKS', 'as a method');
    await expectError(async () => (await open(class Plain {})).create('a'), 'UNUSED_VALUE', '[0]');
  });

  it('is told on one line of each default that needs @Optional(), which then works', async () => {
    @Injectable()
    class Retry {
      constructor(
        @Assisted() _url: Assisted<string>,
        readonly tries = 3,
        readonly wait = 1,
      ) {}
    }
    @Injectable()
    class Mended {
      constructor(
        @Assisted() _url: Assisted<string>,
        @Optional() readonly tries = 3,
      ) {}
    }
    const error = await failure(async () => (await open(Retry)).create('a'));

    expect(error.message).toMatch(/^[^\n]*@Optional\(\)[^\n]*$/);
    expect((await (await open(Mended)).create('a')).tries).toBe(3);
  });

  it('can take a package with no metadata in the way that the error says', async () => {
    class Params extends ParameterPackage<{ size: number }>() {}
    class Page {
      constructor(readonly params: Assisted<Params>) {}
    }
    await expectError(async () => (await open(Page)).create({}), 'MISSING_METADATA', 'new Params');
    Assisted()(Page, undefined, 0);

    expect((await (await open(Page)).create(new Params({ size: 1 }))).params.size).toBe(1);
  });
});

describe('a product with a then method', () => {
  const closed: unknown[] = [];
  class Query {
    then(resolve: (rows: string[]) => void) {
      resolve(['row']);
    }
    [Symbol.dispose]() {
      closed.push(this);
    }
  }

  it('comes from a synchronous factory as it is, and is disposed', async () => {
    class Queries extends Factory(Query, { dispose: 'shutdown' }) {}
    class Explicit extends Factory(
      { useFactory: () => () => new Query() },
      { dispose: 'shutdown' },
    ) {}
    class Keyed extends Factory({ oneOf: { query: Query } }, { dispose: 'shutdown' }) {}
    const app = await boot({ providers: [Queries, Explicit, Keyed] });
    const queries = [
      app.get(Queries).create(),
      app.get(Explicit).create(),
      app.get(Keyed).create('query'),
    ];
    await app.close();

    expect(queries.map((it) => it instanceof Query && closed.includes(it))).toEqual([
      true,
      true,
      true,
    ]);
  });

  it('is refused wherever a promise would run it', async () => {
    class Opened extends Query {
      async [initialize]() {}
    }
    class Field {
      then = (resolve: (rows: string[]) => void) => resolve([]);
    }
    const activator = await bootActivator();
    for (const action of [
      () => activator.create(Query),
      () => activator.create(Field),
      () => activator.createScope().create(Query),
      () => compile({ providers: [Factory(Opened)] }),
      () => compile({ providers: [provideInstance(Query, { useArgs: () => [] })] }),
    ]) {
      await expectError(action, 'THENABLE_PRODUCT', 'synchronous Factory');
    }
  });
});

describe('values by type', () => {
  @Injectable()
  class Mail {
    constructor(
      readonly from: string | null,
      readonly db: Database,
      readonly to: string,
      readonly account: string | number,
      readonly cents: number,
    ) {}
  }

  it.each([
    [
      ['ann', 'bob', 4711, 250],
      ['ann', 'bob', 4711, 250],
    ],
    [
      [null, 'bob', 'giro', 250],
      [null, 'bob', 'giro', 250],
    ],
    [
      [250, 'ann', 'bob', 'giro'],
      ['ann', 'bob', 'giro', 250],
    ],
  ])('keep their order: %j', async (values, expected) => {
    const mail = await (await bootActivator({ providers: [Database] })).create(Mail, ...values);
    expect([mail.from, mail.to, mail.account, mail.cents]).toEqual(expected);
  });

  it('may be objects in a factory from the activator', async () => {
    class User {}
    @Injectable()
    class Greeting {
      constructor(
        readonly user: User,
        readonly at: Date,
      ) {}
    }
    const [user, at] = [new User(), new Date(0)];
    const greetings = await (await bootActivator()).createFactory(Greeting);

    expect({ ...greetings.create(at, user) }).toEqual({ user, at });
  });
});

describe('a method decorator', () => {
  const Traced = (): MethodDecorator => (_target, _key, descriptor: PropertyDescriptor) => {
    const method = descriptor.value;
    descriptor.value = function (...args: unknown[]) {
      return method.apply(this, args);
    };
  };
  class Params extends ParameterPackage<{ size: number }>() {}

  it('leaves creation async, and a package required', async () => {
    @Injectable()
    class Channel {
      constructor(readonly params: Params) {}
      @ActivatorConstructor({ preferred: true })
      @Traced()
      static open(params: Params) {
        return new Channel(params);
      }
      @Traced()
      async [initialize]() {}
    }
    const [Plain, Opened] = [Factory(Channel), Factory(Channel, { using: 'open' })];
    const app = await boot({ providers: [Plain, Opened] });

    for (const factory of [app.get(Plain), app.get(Opened)]) {
      await expect(factory.create(undefined as any)).rejects.toThrow('Expected an object');
    }
  });

  it('is warned of if it makes an initializer async', async () => {
    const Transactional =
      (): MethodDecorator => (_target, _key, descriptor: PropertyDescriptor) => {
        descriptor.value = async () => undefined;
      };
    class Job {
      @Transactional()
      [initialize](): void {}
    }
    await boot({ providers: [Factory(Job), Factory(Job)] });

    expect(logged).toEqual([expect.stringContaining("Job's initializer async")]);
  });
});

describe('with { deep: true }', () => {
  @Injectable({ scope: Scope.TRANSIENT })
  class Table {
    @Inject(Database) db!: Database;
  }
  @Injectable({ scope: Scope.TRANSIENT })
  class Repository {
    constructor(readonly table: Table) {}
  }
  @Injectable()
  class Audit {
    constructor(readonly db: Database) {}
  }
  @Injectable()
  class Job {
    constructor(
      readonly repository: Repository,
      readonly audit: Audit,
    ) {}
  }
  class Jobs extends Factory(Job) {}
  const transaction = { name: 'transaction' };

  it('reaches transients to any depth, and no shared provider', async () => {
    const app = await boot(withRoot({ providers: [Database, Table, Repository, Audit, Jobs] }));
    const [jobs, activator] = [app.get(Jobs), app.get(Activator)];
    const names = ({ repository, audit }: Job) => [repository.table.db.name, audit.db.name];

    expect(names(jobs.with(Database, transaction, { deep: true }).create())).toEqual([
      'transaction',
      'primary',
    ]);
    expect(names(await activator.with(Database, transaction, { deep: true }).create(Job))).toEqual([
      'transaction',
      'primary',
    ]);
    expect(names(jobs.create())).toEqual(['primary', 'primary']);
    await expectError(() => jobs.with(Database, transaction), 'UNUSED_OVERRIDE', 'deep: true');
    await expectError(() => jobs.with('OTHER', 1, { deep: true }), 'UNUSED_OVERRIDE');
    await expectError(
      () => jobs.with(Database, transaction, { depth: 1 } as any),
      'INVALID_ARGUMENT',
    );
  });
});

describe('what would be ignored', () => {
  it('is said once for a product with onModuleInit and no initializer', async () => {
    class Warm {
      onModuleInit() {}
    }
    class Mended extends Warm {
      [initialize]() {
        return this.onModuleInit();
      }
    }
    await boot({ providers: [Factory(Warm), Factory(Warm), Factory(Mended)] });

    expect(logged).toEqual([expect.stringMatching(/^Warm has onModuleInit.*\[initialize\]/)]);
  });

  it('is refused for an assisted class in @UseGuards()', async () => {
    @Injectable()
    class Role {
      constructor(@Assisted() readonly name: Assisted<string>) {}
      canActivate = () => true;
    }
    @Controller()
    @UseGuards(Role)
    class Admin {}

    await expectError(() => compile({ controllers: [Admin] }), 'INVALID_PROVIDER', '@UseGuards()');
  });
});

it('keeps a message short and on one line, whatever the token', async () => {
  const activator = await bootActivator();
  const error = await failure(() => activator.with('a\nb'.repeat(1e4), 1).create(Database));

  expect(error.message).toMatch(/^[^\n]{1,500}$/);
  expect(inspect(error)).not.toContain('a\nb');
});
