import { describe, expect, it } from '@jest/globals';
import { Inject, Injectable, Optional, type Type } from '@nestjs/common';
import { Activator, ActivatorModule, Assisted, Factory, provideFactory } from 'nestjs-activator';
import { boot, bootActivator, defineModule, expectError, withRoot } from '../support/app.js';

@Injectable()
class Database {
  name = 'primary';
}

@Injectable()
class Report {
  constructor(
    readonly db: Database,
    @Assisted() readonly title: Assisted<string>,
  ) {}
}

const database = (name: string) => ({ provide: Database, useValue: { name } });

describe('Activator', () => {
  it('replaces a dependency in a copy of itself', async () => {
    const activator = await bootActivator({ providers: [Database] });
    await activator.create(Report, 'warm');

    expect((await activator.with(Database, { name: 'b' }).create(Report, 'a')).db.name).toBe('b');
    expect((await activator.create(Report, 'a')).db.name).toBe('primary');
  });

  it('can be given a dependency that no module provides', async () => {
    const activator = (await bootActivator()).with(Database, { name: 'given' });

    expect((await activator.create(Report, 'a')).db.name).toBe('given');
  });

  it('makes a synchronous factory', async () => {
    const reports = await (await bootActivator({ providers: [Database] })).createFactory(Report);

    expect(reports.create('Q3')).toEqual(new Report(new Database(), 'Q3'));
    expect(reports.with(Database, { name: 'b' }).create('Q3').db.name).toBe('b');
  });

  it('rejects, and never throws', async () => {
    const activator = await bootActivator();

    await expect(activator.create(Report, 'a')).rejects.toThrow(
      "Report's constructor parameter at index [0] needs Database, which is not available",
    );
    await expect(activator.createFactory(Report)).rejects.toThrow('needs Database');
  });
});

describe('values by type', () => {
  interface Clock {
    now(): number;
  }
  @Injectable()
  class Plain {
    constructor(
      readonly first: string,
      readonly db: Database,
      readonly count: number,
      readonly second: string,
      @Inject('ZONE') readonly zone: Clock,
      readonly clock: Clock,
    ) {}
  }
  const clock = { now: () => 1 };
  const zone = { now: () => 2 };
  const open = () => bootActivator({ providers: [Database, { provide: 'ZONE', useValue: zone }] });

  it('gives each value the first free parameter that fits', async () => {
    const product = await (await open()).create(Plain, clock, 3, 'a', 'b');

    expect(product).toEqual(new Plain('a', new Database(), 3, 'b', zone, clock));
  });

  it('places the values of each call afresh when their types change', async () => {
    @Injectable()
    class Pair {
      constructor(
        @Optional() readonly text?: string,
        @Optional() readonly count?: number,
      ) {}
    }
    const activator = await bootActivator();
    const pairs = await activator.createFactory(Pair);

    for (const values of [['a', 1], ['b', 2], [3, 'c'], [4], ['d'], [], ['e'], []]) {
      const expected = {
        text: values.find((value) => typeof value === 'string'),
        count: values.find((value) => typeof value === 'number'),
      };
      expect(await activator.create(Pair, ...values)).toEqual(expected);
      expect(pairs.create(...values)).toEqual(expected);
    }
  });

  it('lets an instance of a subclass replace a dependency, for that call alone', async () => {
    class Replica extends Database {}
    const activator = await open();

    expect((await activator.create(Plain, 'a', 'b', 3, clock, new Replica())).db).toBeInstanceOf(
      Replica,
    );
    expect((await activator.create(Plain, 'a', 'b', 3, clock)).db).not.toBeInstanceOf(Replica);
  });

  it('gives null and undefined the first parameter that the container cannot fill', async () => {
    const product = await (await open()).create(Plain as Type, null, undefined, 'b', clock);

    expect(product).toMatchObject({ first: null, count: undefined, second: 'b' });
  });

  it('refuses a value that is left over, without printing it', async () => {
    const activator = await open();
    const error = await expectError(
      () => activator.create(Plain, clock, 3, 'a', 'b', 'secret'),
      'UNUSED_VALUE',
      'index [4] (a string)',
    );
    expect(error.message).not.toContain('secret');
  });

  it('refuses to leave a parameter empty, unless it is optional', async () => {
    @Injectable()
    class Lenient {
      constructor(@Optional() readonly size: number = 20) {}
    }
    const activator = await open();

    await expectError(() => activator.create(Plain, clock, 'a', 'b'), 'MISSING_DEPENDENCY', '[2]');
    expect((await activator.create(Lenient)).size).toBe(20);
    expect((await activator.create(Lenient, 5)).size).toBe(5);
    expect((await activator.create(Lenient)).size).toBe(20);
  });

  it('works in a factory from the activator too', async () => {
    const factory = await (await open()).createFactory(Plain);

    expect(factory.create('a', 'b', clock, 3)).toMatchObject({ first: 'a', count: 3, clock });
  });
});

describe('ActivatorModule.forRoot', () => {
  const hidden = (name: string) => defineModule({ providers: [database(name)] }, name);

  it('is global, and takes the only provider of a token from anywhere', async () => {
    @Injectable()
    class Consumer {
      constructor(readonly activator: Activator) {}
    }
    const app = await boot(
      withRoot({ imports: [hidden('A'), defineModule({ providers: [Consumer] })] }),
    );

    expect((await app.get(Consumer).activator.create(Report, '')).db.name).toBe('A');
  });

  it('prefers what the root module sees', async () => {
    const exported = defineModule({ providers: [database('B')], exports: [Database] });
    const activator = await bootActivator({ imports: [hidden('A'), exported, hidden('C')] });

    expect((await activator.create(Report, '')).db.name).toBe('B');
  });

  it('names the modules if several provide a token', async () => {
    const activator = await bootActivator({ imports: [hidden('North'), hidden('South')] });

    await expectError(
      () => activator.create(Report, ''),
      'AMBIGUOUS_DEPENDENCY',
      'North, South',
      'forFeature()',
    );
  });
});

describe('ActivatorModule.forFeature', () => {
  const feature = (name: string, providers = [database(name)], shared?: any) =>
    defineModule(
      {
        imports: [shared ?? ActivatorModule.forFeature()],
        providers: [...providers, { provide: name, inject: [Activator], useFactory: (it) => it }],
      },
      name,
    );

  it.each([
    ['without forRoot', (imports: any[]) => imports],
    ['after forRoot', (imports: any[]) => [ActivatorModule.forRoot(), ...imports]],
    ['before forRoot', (imports: any[]) => [...imports, ActivatorModule.forRoot()]],
  ])('sees just what the importing module sees, %s', async (_, arrange) => {
    const app = await boot({ imports: arrange([feature('A'), feature('B'), feature('C', [])]) });
    const create = (name: string) => app.get<Activator>(name).create(Report, '');

    expect([(await create('A')).db.name, (await create('B')).db.name]).toEqual(['A', 'B']);
    await expectError(() => create('C'), 'MISSING_DEPENDENCY', 'not available in C');
  });

  it('registers and exports providers, which see its imports', async () => {
    class Reports extends Factory(Report) {}
    @Injectable()
    class Desk {
      constructor(
        readonly reports: Reports,
        @Inject('CONTRACT') readonly contract: Reports,
      ) {}
    }
    const imports = [defineModule({ providers: [Database], exports: [Database] })];
    const providers = [Reports, provideFactory('CONTRACT', Report)];
    const app = await boot({
      imports: [ActivatorModule.forFeature({ imports, providers })],
      providers: [Desk],
    });

    expect(app.get(Desk).reports.create('a').db).toBe(app.get(Database));
    expect(app.get(Desk).contract.create('b').title).toBe('b');
    expect((await app.get(Activator).create(Desk)).reports).toBe(app.get(Reports));
  });

  it('will not guess between modules that share one call', async () => {
    const shared = ActivatorModule.forFeature();
    const app = await boot({ imports: ['A', 'B'].map((it) => feature(it, undefined, shared)) });

    await expectError(() => app.get(Activator).create(Report, ''), 'AMBIGUOUS_DEPENDENCY', 'A, B');
  });

  it('explains an undefined provider', async () => {
    const declare = () => ActivatorModule.forFeature({ providers: [undefined as any] });

    await expectError(declare, 'INVALID_ARGUMENT', 'index [0]', 'circular import');
  });
});
