import { createMock } from '@golevelup/ts-jest';
import { expect, it, jest } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import { ConfigModule, ConfigService, registerAs } from '@nestjs/config';
import { TestBed } from '@suites/unit';
import { Activator, Assisted, Factory, ParameterPackage, providePackage } from 'nestjs-activator';
import { LoggerModule, PinoLogger } from 'nestjs-pino';
import * as v from 'valibot';
import { z } from 'zod';
import { boot, expectError, withRoot } from '../behaviour/support/app.js';
import { Database, Report, Reports } from './reports.js';

// Both mocking libraries expect the global that Jest leaves out in ESM mode.
Object.assign(globalThis, { jest });

@Injectable()
class Desk {
  constructor(private readonly reports: Reports) {}
  headline() {
    return this.reports.create('Q3').title;
  }
}

it('gives each product its own PinoLogger context', async () => {
  @Injectable()
  class Worker {
    constructor(
      readonly logger: PinoLogger,
      @Assisted() name: Assisted<string>,
    ) {
      logger.setContext(name);
    }
  }
  class Workers extends Factory(Worker) {}
  const lines: unknown[] = [];
  const stream = { write: (line: string) => lines.push(JSON.parse(line)) };
  const imports = [LoggerModule.forRoot({ pinoHttp: [{}, stream] })];
  const app = await boot(withRoot({ imports, providers: [Workers] }));
  const { create } = app.get(Workers);
  const workers = [create('a'), create('b'), await app.get(Activator).create(Worker, 'c')];
  for (const { logger } of workers) logger.info('ready');

  expect(lines).toMatchObject(['a', 'b', 'c'].map((context) => ({ context, msg: 'ready' })));
});

it('feeds a package from @nestjs/config', async () => {
  class Options extends ParameterPackage(z.object({ host: z.string(), port: z.coerce.number() })) {}
  const mail = registerAs('mail', () => ({ host: 'localhost', port: 25 }));
  const app = await boot({
    imports: [ConfigModule.forRoot({ ignoreEnvFile: true, load: [mail, () => ({ smtp: '587' })] })],
    providers: [
      providePackage(
        Options,
        { inject: [mail.KEY], useFactory: (section) => section },
        { inject: [ConfigService], useFactory: (config) => ({ port: config.get('smtp') }) },
      ),
    ],
  });

  expect({ ...app.get(Options) }).toEqual({ host: 'localhost', port: 587 });
});

it.each([
  ['Zod', z.object({ page: z.object({ size: z.number().default(20) }) })],
  ['Valibot', v.object({ page: v.object({ size: v.optional(v.number(), 20) }) })],
])('checks a package with %s', async (_, schema) => {
  class Query extends ParameterPackage<any, { page: { size: number } }>(schema) {}
  @Injectable()
  class Search {
    constructor(readonly query: Query) {}
  }
  class Searches extends Factory(Search) {}
  const { create } = (await boot({ providers: [Searches] })).get(Searches);

  expect(create({ page: {} }).query.page.size).toBe(20);
  await expectError(() => create({ page: { size: 'x' } }), 'INVALID_PARAMETERS', 'page.size');
});

it("takes a product's dependencies from createMock through useMocker", async () => {
  const app = await boot({ providers: [Reports] }, (builder) => builder.useMocker(createMock));
  jest.mocked(app.get(Database)).count.mockReturnValue(7);

  expect(app.get(Reports).create('Q3').db.count()).toBe(7);
});

it('lets createMock stand in for a factory', async () => {
  const app = await boot({ providers: [Desk] }, (builder) => builder.useMocker(createMock));
  app.get(Desk).headline();

  expect(app.get(Reports).create).toHaveBeenCalledWith('Q3');
});

it("lets @suites/unit mock a consumer's factory", async () => {
  const { unit, unitRef } = await TestBed.solitary(Desk).compile();
  const { create } = unitRef.get(Reports) as unknown as Reports;
  jest.mocked(create).mockReturnValue(new Report(new Database(), 'mocked'));

  expect(unit.headline()).toBe('mocked');
  expect(create).toHaveBeenCalledWith('Q3');
});
