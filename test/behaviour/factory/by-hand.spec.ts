import { inspect } from 'node:util';
import { describe, expect, it, jest } from '@jest/globals';
import { Inject, Injectable, Optional, Scope } from '@nestjs/common';
import { ModuleMocker } from 'jest-mock';
import { Activator, Assisted, Cached, Factory } from 'nestjs-activator';
import { boot, compile, expectError, failure, withRoot } from '../support/app.js';

@Injectable()
class Database {}

@Injectable()
class Report {
  @Inject('ZONE') zone?: string;
  closed = false;
  constructor(
    readonly db: Database,
    @Assisted() readonly title: Assisted<string>,
    @Inject('CLOCK') readonly clock: unknown,
    @Optional() readonly spare?: Database,
  ) {}
}

class Reports extends Factory(Report) {}

describe('a factory made with new', () => {
  const [db, spare] = [{ name: 'db' }, { name: 'spare' }];

  it("takes its product's injected parameters in order", () => {
    expect(new Reports(db, 'clock').create('Q3')).toEqual(new Report(db, 'Q3', 'clock'));
    expect(new Reports(db, 'clock', spare).create('Q3')).toMatchObject({ db, spare });
    expect(new Reports(db, 1).with('ZONE', 'UTC').with('CLOCK', 2).create('Q3')).toMatchObject({
      zone: 'UTC',
      clock: 2,
    });
  });

  it('may be explicit, keyed, cached, current or owning', async () => {
    const Names = Factory({
      inject: ['ZONE'],
      useFactory: (zone: string) => (id: number) => zone + id,
    });
    const Keyed = Factory({ oneOf: { name: Names, report: Report } });
    const owning = new (Factory(Report, {
      dispose: 'request',
      disposer: (it) => (it.closed = true),
    }))(db, 1);
    const cached = new (Cached(Reports))(db, 1);
    const report = owning.create('Q3');
    await owning.release(report);

    expect(new Keyed(new Names('UTC'), db, 1).create('name', 2)).toBe('UTC2');
    expect(new Keyed(undefined, db, 1).create('report', 'Q3').db).toBe(db);
    expect((await new (Factory(Report, { context: 'current' }))(db, 1).create('Q3')).db).toBe(db);
    expect(cached.get('Q3')).toBe(cached.get('Q3'));
    expect(report.closed).toBe(true);
  });

  it('refuses too few dependencies, or too many', async () => {
    await expectError(() => new Reports(db), 'INVALID_PROVIDER', '1 of its 3');
    await expectError(() => new Reports(1, 2, 3, 4, 5, 6), 'INVALID_PROVIDER');
  });

  it('does not let a subclass cut Nest off', async () => {
    @Injectable()
    class Own extends Factory(Database) {
      constructor() {
        super();
      }
    }
    await expectError(() => compile({ providers: [Own] }), 'INVALID_PROVIDER', 'of its own');
  });
});

it('prints a factory and an activator in a few lines, and shows a diff', async () => {
  const Databases = Cached(Factory(Database));
  const app = await boot(withRoot({ providers: [Databases] }));
  const product = { title: 'Q3', factory: app.get(Databases), activator: app.get(Activator) };
  product.factory.get();
  const error = await failure(() => expect(product).toEqual({ ...product, title: 'Q4' }));

  expect(error.message).toMatch(/Q4[^]*Q3/);
  expect(inspect(product, { depth: 12, showHidden: true }).length).toBeLessThan(1500);
});

it('can spy on the create of a request-scoped factory', async () => {
  const Databases = Factory(Database, { scope: Scope.REQUEST });
  const databases = await (await boot({ providers: [Databases] })).resolve(Databases);
  const spy = jest.spyOn(databases, 'create').mockReturnValueOnce('fake');

  expect(databases.create()).toBe('fake');
  spy.mockRestore();
  expect(databases.create()).toBeInstanceOf(Database);
});

it('has a create when Jest mocks its file', () => {
  const mocker = new ModuleMocker(globalThis);
  const mocked: any = mocker.generateFromMetadata(mocker.getMetadata({ Reports })!);
  const reports = new mocked.Reports();
  reports.create.mockReturnValue('fake');

  expect(reports.create('Q3')).toBe('fake');
});
