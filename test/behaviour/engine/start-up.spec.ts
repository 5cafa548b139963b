import { describe, expect, it } from '@jest/globals';
import { forwardRef, Inject, Injectable, type Provider } from '@nestjs/common';
import { Activator, Assisted, Factory } from 'nestjs-activator';
import { boot, compile, defineModule, expectError, failure, withRoot } from '../support/app.js';
import { sleep } from '../support/time.js';

const slow = { provide: 'URL', useFactory: () => sleep(10, 'db://main') };

@Injectable()
class Database {
  @Inject('URL') property!: string;
  constructor(@Inject('URL') readonly url: string) {}
}

@Injectable()
class Report {
  readonly seen: string[];
  constructor(db: Database, @Assisted() _title: Assisted<string>) {
    this.seen = [db.url, db.property];
  }
}

class Reports extends Factory(Report) {}

const finished = ['db://main', 'db://main'];
const asyncProvider = (provide: string, type: any, ...args: unknown[]) => ({
  provide,
  inject: [Activator],
  useFactory: (activator: Activator) => activator.create(type, ...args),
});

describe.each([
  ['in order', (providers: Provider[]) => providers],
  ['in reverse', (providers: Provider[]) => providers.reverse()],
])('creating during start-up, with providers listed %s', (_, order) => {
  it('gives finished dependencies to a constructor', async () => {
    @Injectable()
    class Eager {
      readonly reports: Promise<Report[]>;
      constructor(reports: Reports, activator: Activator) {
        const made = reports.create('a');
        this.reports = activator.create(Report, 'b').then((report) => [made, report]);
      }
    }
    @Injectable()
    class Earlier {
      readonly report: Promise<Report>;
      constructor(activator: Activator) {
        this.report = activator.create(Report, 'c');
      }
    }
    const providers = order([Earlier, Eager, Reports, Database, slow]);
    const app = await boot(withRoot({ providers }));
    const reports = [...(await app.get(Eager).reports), await app.get(Earlier).report];

    expect(reports.map(({ seen }) => seen)).toEqual([finished, finished, finished]);
  });

  it('makes an async provider wait, across modules too', async () => {
    const fromFactory = {
      provide: 'SECOND',
      inject: [Activator],
      useFactory: async (activator: Activator) =>
        (await activator.createFactory(Report)).create(''),
    };
    const providers = order([asyncProvider('FIRST', Report, ''), fromFactory]);
    const imports = [defineModule({ providers: order([Database, slow]) })];
    const app = await boot(withRoot({ imports, providers }));

    expect([app.get('FIRST').seen, app.get('SECOND').seen]).toEqual([finished, finished]);
  });

  it('lets a constructor create a product that needs that same provider', async () => {
    @Injectable()
    class Parent {
      readonly child: Promise<any>;
      constructor(activator: Activator) {
        this.child = activator.create(Child);
      }
    }
    @Injectable()
    class Child {
      constructor(readonly parent: Parent) {}
    }
    const app = await boot(withRoot({ providers: order([Parent, slow]) }));

    expect((await app.get(Parent).child).parent).toBe(app.get(Parent));
  });

  it("passes on a dependency's failure", async () => {
    const cause = new Error('no database');
    const useFactory = () => sleep(5).then(() => Promise.reject(cause));
    const providers = order([asyncProvider('R', Report, ''), Database, { ...slow, useFactory }]);

    expect(await failure(() => compile(withRoot({ providers })))).toBe(cause);
  });

  it('reports a provider that awaits a product which needs it', async () => {
    const providers = order([asyncProvider('URL', Report, ''), Database]);

    await expectError(
      () => compile(withRoot({ providers })),
      'CIRCULAR_DEPENDENCY',
      "Report's constructor parameter at index [0] needs Database",
      '"URL"',
    );
  });

  it('reports two providers that await each other through products', async () => {
    const needing = (token: string) => {
      @Injectable()
      class Product {
        constructor(@Inject(token) _value: unknown) {}
      }
      return Product;
    };
    const providers = order([asyncProvider('A', needing('B')), asyncProvider('B', needing('A'))]);

    await expectError(() => compile(withRoot({ providers })), 'CIRCULAR_DEPENDENCY');
  });

  it('refuses to hand out the unfinished half of a forwardRef cycle', async () => {
    @Injectable()
    class Page {
      constructor(@Inject(forwardRef(() => Book)) readonly book: any) {}
    }
    class Pages extends Factory(Page) {}
    @Injectable()
    class Book {
      early: Promise<unknown>;
      constructor(@Inject(forwardRef(() => Pages)) readonly pages: Factory<typeof Page>) {
        this.early = expectError(() => pages.create(), 'NOT_READY', 'onModuleInit()');
      }
    }
    const app = await boot({ providers: order([Book, Pages]) });
    await app.get(Book).early;

    expect(app.get(Book).pages.create().book).toBe(app.get(Book));
  });
});
