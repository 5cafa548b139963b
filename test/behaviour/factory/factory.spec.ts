import { describe, expect, it } from '@jest/globals';
import { forwardRef, Inject, Injectable, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { Assisted, Factory, provideFactory } from 'nestjs-activator';
import { boot, compile, expectError } from '../support/app.js';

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

const replica = { name: 'replica' };

describe('Factory', () => {
  class Reports extends Factory(Report) {}
  const open = async () => (await boot({ providers: [Database, Reports] })).get(Reports);

  it('has a bound create, which ignores surplus arguments', async () => {
    const { create } = await open();

    expect(['a', 'b'].map(create).map(({ title }) => title)).toEqual(['a', 'b']);
  });

  it.each([Scope.DEFAULT, Scope.TRANSIENT, Scope.REQUEST])(
    'gives a new product each time, though the class has scope %p',
    async (scope) => {
      @Injectable({ scope })
      class Thing {}
      class Things extends Factory(Thing) {}
      const things = (await boot({ providers: [Things] })).get(Things);

      expect(things.create()).not.toBe(things.create());
    },
  );

  it('replaces a dependency in a copy of itself', async () => {
    const reports = await open();
    const other = reports.with(Database, replica);

    expect(other).toBeInstanceOf(Reports);
    expect(other.create('a').db).toBe(replica);
    expect(other.with(Database, { name: 'third' }).create('a').db.name).toBe('third');
    expect(reports.create('a').db.name).toBe('primary');
  });

  it('refuses to replace what the product does not inject', async () => {
    const reports = await open();

    await expectError(() => reports.with('OTHER', 1), 'UNUSED_OVERRIDE', '"OTHER"', 'Report');
    await expectError(() => reports.with(undefined as any, 1), 'INVALID_ARGUMENT', 'circular');
  });

  it("keeps a subclass's members working, on copies too", async () => {
    class Quarterly extends Factory(Report) {
      @Inject('PREFIX') prefix!: string;
      #suffix = '!';
      third = () => this.named(3);
      named(quarter: number) {
        return this.create(`${this.prefix}${quarter}${this.#suffix}`);
      }
    }
    const providers = [Database, Quarterly, { provide: 'PREFIX', useValue: 'Q' }];
    const reports = (await boot({ providers })).get(Quarterly);

    expect(reports.named(1).title).toBe('Q1!');
    expect(reports.with(Database, replica).third()).toMatchObject({ title: 'Q3!', db: replica });
  });

  it('tells a subclass with a constructor what to do instead', async () => {
    @Injectable()
    class Custom extends Factory(Report) {
      constructor(readonly db: Database) {
        super();
      }
    }
    await expectError(
      () => boot({ providers: [Database, Custom] }),
      'INVALID_PROVIDER',
      'Custom',
      '@Inject() properties',
    );
    await expectError(() => new Reports(), 'INVALID_PROVIDER', '"providers"');
  });

  it('notices a decorator that cancels its options', async () => {
    @Injectable()
    class Durable extends Factory(Report, { durable: true }) {}

    await expectError(() => boot({ providers: [Database, Durable] }), 'INVALID_PROVIDER', 'Remove');
  });

  it("fails at start-up with Nest's error, at the product's own index", async () => {
    @Injectable()
    class Late {
      constructor(@Assisted() _title: Assisted<string>, _db: Database) {}
    }
    class Lates extends Factory(Late) {}

    await expect(compile({ providers: [Lates] })).rejects.toThrow(
      /Lates.*Database at index \[1\]/s,
    );
  });

  it('fails at start-up even if it is request-scoped', async () => {
    @Injectable()
    class Flawed {
      constructor(@Inject(REQUEST) _request: unknown, _name: string) {}
    }
    class Flawless extends Factory(Flawed) {}

    await expectError(() => boot({ providers: [Flawless] }), 'MISSING_DEPENDENCY', '@Assisted()');
  });

  it.each([
    [{ disposal: 'request' }, 'no option "disposal"'],
    [{ dispose: true }, "'request' or 'shutdown'"],
    [{ scope: 'request' }, 'Scope enum'],
    [{ durable: true, dispose: 'request' }, 'cannot be durable'],
    [null, 'an object of options'],
  ])('refuses the options %j', async (options, phrase) => {
    await expectError(() => Factory(Report, options as any), 'INVALID_ARGUMENT', phrase);
  });
});

describe('an explicit factory', () => {
  class Bucket {
    constructor(
      readonly region: string,
      readonly name: string,
    ) {}
  }

  it('builds a class that has no marks', async () => {
    class Buckets extends Factory({
      inject: [Database, { token: 'ABSENT', optional: true }, forwardRef(() => 'ZONE')],
      useFactory: (db, absent, zone: string) => (name: string) =>
        new Bucket(`${db.name}/${absent}/${zone}`, name),
    }) {}
    const providers = [Database, Buckets, { provide: 'ZONE', useValue: 'eu' }];
    const buckets = (await boot({ providers })).get(Buckets);

    expect(buckets.create('logs')).toEqual(new Bucket('primary/undefined/eu', 'logs'));
    expect(buckets.with(Database, replica).create('logs').region).toBe('replica/undefined/eu');
  });

  it('gives each product its own transients', async () => {
    @Injectable({ scope: Scope.TRANSIENT })
    class Scratch {}
    class Pads extends Factory({ inject: [Scratch], useFactory: (it) => () => ({ it }) }) {}
    const pads = (await boot({ providers: [Scratch, Pads] })).get(Pads);

    expect(pads.create().it).toBeInstanceOf(Scratch);
    expect(pads.create().it).not.toBe(pads.create().it);
  });

  it('fails at start-up unless useFactory returns a function', async () => {
    class Buckets extends Factory({ useFactory: (() => new Bucket('a', 'b')) as any }) {}

    await expectError(() => boot({ providers: [Buckets] }), 'INVALID_PROVIDER', 'Buckets');
  });

  it('refuses an undefined token', async () => {
    const declare = () => Factory({ inject: [undefined as any], useFactory: () => () => 1 });

    await expectError(declare, 'INVALID_ARGUMENT', 'index [0]', 'forwardRef');
  });
});

describe('provideFactory', () => {
  abstract class Documents {
    abstract create(title: string): { title: string };
  }

  it('provides a factory under its contract', async () => {
    @Injectable()
    class Desk {
      constructor(readonly documents: Documents) {}
    }
    const app = await boot({ providers: [Database, Desk, provideFactory(Documents, Report)] });

    expect(app.get(Desk).documents.create('Q3')).toEqual(new Report(new Database(), 'Q3'));
  });

  it('lets the product inject that contract', async () => {
    @Injectable()
    class Chapter {
      constructor(
        readonly documents: Documents,
        @Assisted() readonly title: Assisted<string>,
      ) {}
    }
    const documents = (await boot({ providers: [provideFactory(Documents, Chapter)] })).get(
      Documents,
    );

    expect((documents.create('One') as Chapter).documents).toBe(documents);
  });
});
