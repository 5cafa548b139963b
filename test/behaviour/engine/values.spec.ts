import { describe, expect, it } from '@jest/globals';
import { Inject, Injectable } from '@nestjs/common';
import { Assisted, Factory, initialize, ParameterPackage } from 'nestjs-activator';
import { boot, doors, failure, logged } from '../support/app.js';
import { sleep } from '../support/time.js';

@Injectable()
class Database {}

describe.each(doors)('run-time values through %s', (_, open) => {
  it('fills assisted parameters at any position', async () => {
    @Injectable()
    class Report {
      constructor(
        @Assisted() readonly title: Assisted<string>,
        readonly db: Database,
        @Assisted() readonly year: Assisted<number>,
      ) {}
    }
    const { app, create } = await open(Report, { providers: [Database] });
    const report = await create('Q3', 2026);

    expect(report).toEqual(new Report('Q3', new Database(), 2026));
    expect(report.db).toBe(app.get(Database));
    expect(await create('Q3', 2026)).not.toBe(report);
  });

  it('passes values untouched', async () => {
    @Injectable()
    class Box {
      constructor(@Assisted() readonly value: Assisted<unknown>) {}
    }
    const { create } = await open(Box);
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();

    for (const value of [null, undefined, 0, '', false, NaN, new Promise(() => {}), proxy, Box]) {
      expect(Object.is((await create(value)).value, value)).toBe(true);
    }
  });

  it('selects a default for undefined, but not for null', async () => {
    @Injectable()
    class Page {
      constructor(@Assisted() readonly size: Assisted<number | null> = 20) {}
    }
    const { create } = await open(Page);

    expect((await create()).size).toBe(20);
    expect((await create(undefined)).size).toBe(20);
    expect((await create(null)).size).toBeNull();
  });

  it('runs the constructor, the properties and the initializer once, in that order', async () => {
    const events: unknown[] = [];
    class Options extends ParameterPackage<{ gzip: boolean }>() {}
    @Injectable()
    class Export {
      @Inject(Database) db!: Database;
      constructor(@Assisted() name: Assisted<string>, options: Options) {
        events.push(['constructor', name, options.gzip, this.db]);
      }
      async [initialize](url: string, retries: number) {
        await sleep(1);
        events.push(['initializer', url, retries, this.db]);
      }
    }
    const { app, create } = await open(Export, { providers: [Database] });
    await create('q3', { gzip: true }, 'file:q3', 2);

    expect(events).toEqual([
      ['constructor', 'q3', true, undefined],
      ['initializer', 'file:q3', 2, app.get(Database)],
    ]);
  });

  it('gives the initializer just what was passed, be it more or less than it declares', async () => {
    class Route {
      given: unknown[] = [];
      [initialize](_from: string, _to: string) {
        // eslint-disable-next-line prefer-rest-params
        this.given = [...arguments];
      }
    }
    const { create } = await open(Route);
    for (const args of [['a'], ['a', 'b'], ['a', 'b', 'c']]) {
      expect((await create(...args)).given).toStrictEqual(args);
    }
  });

  it('gives the product, whatever the initializer returns', async () => {
    class Counter {
      [initialize]() {
        return 7;
      }
    }
    expect(await (await open(Counter)).create()).toBeInstanceOf(Counter);
  });

  it.each(['sync', 'async'])('disposes the product if its %s initializer fails', async (kind) => {
    const cause = new Error('refused');
    let disposed = 0;
    class Connection {
      [initialize]() {
        if (kind === 'async') return Promise.reject(cause);
        throw cause;
      }
      [Symbol.dispose]() {
        disposed++;
        throw new Error('was never open');
      }
    }
    const { create } = await open(Connection);

    expect(await failure(create)).toBe(cause);
    await sleep(1);
    expect(disposed).toBe(1);
    expect(logged).toEqual(['Connection failed to dispose: was never open']);
  });

  it("lets a constructor's error pass unwrapped", async () => {
    const cause = new TypeError('no');
    class Broken {
      constructor() {
        throw cause;
      }
    }
    expect(await failure((await open(Broken)).create)).toBe(cause);
  });
});

describe('initializers', () => {
  it('keep a factory synchronous unless they are async', async () => {
    class Now {
      name = '';
      [initialize](name: string) {
        this.name = name;
      }
    }
    class Later {
      async [initialize]() {}
    }
    class NowFactory extends Factory(Now) {}
    class LaterFactory extends Factory(Later) {}
    const app = await boot({ providers: [NowFactory, LaterFactory] });

    expect(app.get(NowFactory).create('a').name).toBe('a');
    await expect(app.get(LaterFactory).create()).resolves.toBeInstanceOf(Later);
  });

  it('may be visible, as a plain method', async () => {
    @Injectable()
    class Greeter {
      name = '';
      constructor(readonly db: Database) {}
      init(name: string) {
        this.name = name;
        return this;
      }
    }
    class Greeters extends Factory(Greeter) {}
    const app = await boot({ providers: [Database, Greeters] });
    const { create } = app.get(Greeters);

    expect([create().init('Ada').name, create().init('Bo').name]).toEqual(['Ada', 'Bo']);
    expect(create().db).toBe(app.get(Database));
  });
});
