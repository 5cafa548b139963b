import { describe, expect, it, jest } from '@jest/globals';
import { Inject, Injectable } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { Activator, Assisted, Factory, initialize, ParameterPackage } from 'nestjs-activator';
import { boot, doors } from '../support/app.js';

@Injectable()
class Database {}

class Options extends ParameterPackage<{ gzip: boolean }>() {}

@Injectable()
class Report {
  constructor(
    readonly db: Database,
    @Assisted() readonly title: Assisted<unknown>,
    readonly options: Options,
  ) {}
}

class Reports extends Factory(Report) {}

@Injectable()
class Desk {
  constructor(readonly reports: Reports) {}
}

const options = { gzip: true };

/** Answers every property with another of its kind, `then` included. */
const catchAll = (): any => new Proxy(() => undefined, { get: catchAll });

describe.each(doors)('tests that use %s', (_, open) => {
  it('can override a dependency', async () => {
    const fake = {};
    const { create } = await open(Report, { providers: [Database] }, (builder) =>
      builder.overrideProvider(Database).useValue(fake),
    );
    expect((await create('a', options)).db).toBe(fake);
  });

  it('can pass a catch-all mock as an argument', async () => {
    class Mailer extends Report {
      given: unknown;
      async [initialize](given: unknown) {
        this.given = given;
      }
    }
    const mock = catchAll();
    const product = await (
      await open(Mailer, { providers: [Database] })
    ).create(mock, options, mock);

    expect(product.title === mock && product.given === mock).toBe(true);
  });
});

describe('tests of factories', () => {
  it('can replace a factory with { create }', async () => {
    const app = await boot({ providers: [Desk, Reports] }, (builder) =>
      builder.overrideProvider(Reports).useValue({ create: () => 'fake' }),
    );
    expect(app.get(Desk).reports.create('a', options)).toBe('fake');
  });

  it('can spy on create', async () => {
    const { reports } = (await boot({ providers: [Database, Desk, Reports] })).get(Desk);
    const spy = jest.spyOn(reports, 'create');
    reports.create('a', options);

    expect(spy).toHaveBeenCalledWith('a', options);
    spy.mockRestore();
    expect(reports.create('b', options).title).toBe('b');
  });

  it('can pass a catch-all mock as a dependency', async () => {
    const mock = catchAll();
    const reports = (await boot({ providers: [Database, Reports] })).get(Reports);

    expect(reports.with(Database, mock).create('a', options).db === mock).toBe(true);
  });

  it('get missing dependencies from useMocker, which is never asked for a value', async () => {
    const asked: unknown[] = [];
    const mock = {};
    const app = await boot({ providers: [Reports] }, (builder) =>
      builder.useMocker((token) => (asked.push(token), mock)),
    );
    expect(app.get(Reports).create('a', options).db).toBe(mock);
    expect(asked).toEqual([Database]);
  });

  it('get them for a request-scoped factory too', async () => {
    @Injectable()
    class Audit {
      constructor(
        @Inject(REQUEST) _request: unknown,
        readonly db: Database,
      ) {}
    }
    class Audits extends Factory(Audit) {}
    const mock = {};
    const app = await boot({ providers: [Audits] }, (builder) => builder.useMocker(() => mock));

    expect((await app.resolve(Audits)).create().db).toBe(mock);
  });
});

it('names the method that a subclass of Activator lacks', async () => {
  class FakeActivator extends (Activator as any) {}
  const app = await boot({ providers: [{ provide: Activator, useClass: FakeActivator }] });
  const fake = app.get(Activator);
  expect(() => fake.current()).toThrow('FakeActivator extends Activator but has no current()');
  expect(() => fake.forContext({ id: 1 })).toThrow('has no forContext()');
  expect(() => fake.run(() => 1)).toThrow('has no run()');
});
