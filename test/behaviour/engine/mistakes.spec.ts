import { EventEmitter } from 'node:events';
import { describe, expect, it } from '@jest/globals';
import { Inject, Injectable, Optional } from '@nestjs/common';
import { Assisted, Factory, provideInstance } from 'nestjs-activator';
import { bootActivator, compile, doors, expectError } from '../support/app.js';

@Injectable()
class Database {}

const providers = [Database];

describe.each(doors)('mistakes through %s', (_, open) => {
  const attempt =
    (type: any, ...args: unknown[]) =>
    async () =>
      (await open(type, { providers })).create(...args);

  // Decorators called by hand leave no type metadata, just as esbuild leaves none.
  const bare = () =>
    class Report {
      constructor(
        readonly db: Database,
        readonly title: Assisted<string>,
      ) {}
    };

  it('works without metadata where every parameter is marked', async () => {
    const Report = bare();
    Assisted()(Report, undefined, 1);
    Inject(Database)(Report, undefined, 0);

    expect(await attempt(Report, 'Q3')()).toEqual(new Report(new Database(), 'Q3'));
  });

  it('names the parameter that has no metadata, even an optional one', async () => {
    const Report = bare();
    Assisted()(Report, undefined, 1);
    Optional()(Report, undefined, 0);

    await expectError(attempt(Report, 'Q3'), 'MISSING_METADATA', 'index [0]', '@Inject(Token)');
  });

  it('asks for a decorator on a class that has parameters and none', async () => {
    class Heir extends bare() {}

    await expectError(attempt(bare(), 'Q3'), 'MISSING_METADATA', 'Report', '@Injectable()');
    await expectError(attempt(Heir), 'MISSING_METADATA', 'Heir');
  });

  it("asks for nothing on a subclass of one of Node's classes", async () => {
    class Feed extends EventEmitter {}

    expect(await attempt(Feed)()).toBeInstanceOf(Feed);
  });

  it.each([
    [Function, 'import type'],
    [Object, 'import type'],
    [undefined, 'circular import'],
  ])('takes no service whose type arrives as %p for a value', async (emitted, phrase) => {
    const Report = bare();
    Reflect.defineMetadata('design:paramtypes', [emitted, Object], Report);
    Assisted()(Report, undefined, 1);

    await expectError(attempt(Report, 'Q3', 'surplus'), 'MISSING_DEPENDENCY', 'index [0]', phrase);
  });

  it('points to @Assisted() for a primitive parameter without it', async () => {
    @Injectable()
    class Report {
      constructor(_title: string) {}
    }
    await expectError(attempt(Report), 'MISSING_DEPENDENCY', 'String', '@Assisted()');
  });

  it('refuses @Assisted() beside @Inject()', async () => {
    @Injectable()
    class Report {
      constructor(@Inject('TITLE') @Assisted() _title: Assisted<string>) {}
    }
    await expectError(attempt(Report, 'Q3'), 'CONFLICTING_MARKS', 'index [0]', 'Keep @Assisted()');
  });
});

it('points to Factory when a class with assisted parameters is listed as a provider', async () => {
  @Injectable()
  class Report {
    constructor(_db: Database, @Assisted() _title: Assisted<string>) {}
  }
  await expectError(
    () => compile({ providers: [Database, Report] }),
    'INVALID_PROVIDER',
    'index [1]',
    'extends Factory(Report)',
  );
});

describe('a caller that passes no class', () => {
  it.each([
    [undefined, 'circular import'],
    [null, 'got null'],
    ['Report', 'got a string'],
    [() => 1, 'got a function'],
    [new Database(), 'got an object'],
  ])('is told so for %p', async (value: any, phrase) => {
    const activator = await bootActivator();
    const calls = [
      () => Factory(value),
      () => provideInstance(value, { useArgs: () => [] }),
      () => activator.create(value),
      () => activator.createFactory(value),
      () => activator.createScope().create(value),
    ];
    for (const call of calls) await expectError(call, 'INVALID_ARGUMENT', 'needs a class', phrase);
  });
});
