// A small application that the matrix builds in many ways against the packed library.
import 'reflect-metadata';
import { deepStrictEqual, notStrictEqual, strictEqual } from 'node:assert';
import { forwardRef, Inject, Injectable, Module, Scope } from '@nestjs/common';
import { INQUIRER, NestFactory, REQUEST } from '@nestjs/core';
import {
  Activator,
  ActivatorConstructor,
  ActivatorModule,
  Assisted,
  Current,
  Factory,
  initialize,
  InScope,
  ParameterPackage,
  provideFactory,
  provideInstance,
  providePackage,
  type Injected,
} from 'nestjs-activator';

@Injectable()
export class Database {
  name = 'main';
}

@Injectable({ scope: Scope.TRANSIENT })
export class Log {
  constructor(@Inject(INQUIRER) readonly owner: object) {}
}

export class Options extends ParameterPackage<{ gzip: boolean }>() {}

@Injectable()
export class Report {
  url = '';
  constructor(
    readonly db: Database,
    @Assisted() readonly title: Assisted<string>,
    readonly log: Log,
    readonly options: Options,
    @Inject(Options) readonly defaults: Injected<Options>,
    @Inject(forwardRef(() => Reports)) readonly reports: Factory<typeof Report>,
  ) {}

  [initialize](url: string) {
    this.url = url;
  }
}

export class Reports extends Factory(Report) {}

@Injectable()
export class Task {
  closed = false;
  constructor(
    @Inject(REQUEST) readonly job: unknown,
    @Assisted() readonly id: Assisted<number>,
  ) {}

  @ActivatorConstructor()
  static async open(db: Database, @Assisted() id: Assisted<number>) {
    return new Task(db.name, id);
  }

  onModuleDestroy() {
    this.closed = true;
  }
}

export abstract class Tasks {
  abstract create(id: number): Promise<Task>;
}

@Injectable({ scope: Scope.REQUEST })
export class Tenant {
  constructor(@Inject(REQUEST) readonly id: string) {}
}

@Injectable()
export class Orders {
  @Current() readonly property!: Tenant;
  @Inject(Tenant) @Current({ optional: true }) readonly optional?: Tenant;
  readonly #db: Database;

  constructor(
    @Current() private readonly parameter: Tenant,
    db: Database,
  ) {
    this.#db = db;
  }

  @InScope()
  async list(tenant: string) {
    await Promise.resolve();
    return [tenant, this.parameter.id, this.property.id, this.optional?.id, this.#db.name].join();
  }
}

// Exported without annotations, so that the compiler has to name their types in declarations.
export const tasks = provideFactory(Tasks, Task, { using: 'open' });
export const defaults = providePackage(Options, { useValue: { gzip: false } });
export const yearly = provideInstance(Report, {
  useArgs: () => ['Year', { gzip: true }, 'file:y'],
});
export const titleOf = (report: Report) => report.title;
export const defaultsOf = (report: Report) => report.defaults;
export const spread = (report: Report) => [report.reports.create, report.options] as const;
export const scopeOf = (activator: Activator) => activator.createScope();
export const factoryOf = (activator: Activator) => activator.createFactory(Report);

@Module({
  imports: [ActivatorModule.forRoot()],
  providers: [Database, Log, Reports, tasks, defaults, yearly],
})
export class AppModule {}

@Module({ providers: [Database, Tenant, Orders] })
export class OrdersModule {}

export async function run() {
  const app = await NestFactory.createApplicationContext(AppModule, {
    logger: false,
    abortOnError: false,
  });
  const report = app.get(Reports).create('Q3', { gzip: true }, 'file:q3');
  deepStrictEqual(
    [report.db.name, report.title, report.options.gzip, report.defaults.gzip, report.url],
    ['main', 'Q3', true, false, 'file:q3'],
  );
  strictEqual(report.log.owner.constructor, Report);
  notStrictEqual(report.reports.create('Q4', { gzip: true }, '').log, report.log);
  strictEqual(app.get(Report).title, 'Year');
  strictEqual((await app.get(Tasks).create(1)).job, 'main');

  const scope = app.get(Activator).createScope('job');
  const task = await scope.create(Task, 2);
  await scope.dispose();
  deepStrictEqual([task.job, task.id, task.closed], ['job', 2, true]);
  await app.close();

  const jobs = await NestFactory.createApplicationContext(OrdersModule, { logger: false });
  const orders = jobs.get(Orders);
  deepStrictEqual(await Promise.all([orders.list('a'), orders.list('b')]), [
    'a,a,a,a,main',
    'b,b,b,b,main',
  ]);
  strictEqual(orders.optional, undefined);
  await jobs.close();
  return 'built a product';
}

export function misuse(reports: Reports) {
  // @ts-expect-error a value is mistyped
  reports.create(3, { gzip: true }, '');
  // @ts-expect-error a field is misspelt
  reports.create('Q3', { gzp: true }, '');
  // @ts-expect-error a value is missing
  reports.create('Q3', { gzip: true });
}
