import { beforeEach, describe, expect, it } from '@jest/globals';
import { Controller, Get, Injectable, Scope } from '@nestjs/common';
import { Activator, Assisted, Factory, initialize, provideInstance } from 'nestjs-activator';
import { boot, expectError, failure, logged, withRoot } from '../support/app.js';
import { platforms, serve } from '../support/server.js';
import { survivors, until } from '../support/time.js';

const closed: string[] = [];
beforeEach(() => void closed.splice(0));

@Injectable()
class Client {
  constructor(@Assisted() readonly name: Assisted<string>) {}
  quit() {
    closed.push(`quit ${this.name}`);
  }
  [Symbol.dispose]() {
    closed.push(this.name);
  }
}

describe('disposer', () => {
  it('takes the place of the built-in methods, for any product', async () => {
    class Failing extends Client {
      [initialize]() {
        throw new Error('refused');
      }
    }
    const options = { dispose: 'shutdown', disposer: (it: Client) => it.quit() } as const;
    const [Good, Bad] = [Factory(Client, options), Factory(Failing, options)];
    const Handles = Factory(
      { useFactory: () => async () => 7 },
      { dispose: 'shutdown', disposer: (it) => closed.push(`${it}`) },
    );
    const app = await boot({ providers: [Good, Bad, Handles] });
    app.get(Good).create('a');
    await app.get(Handles).create();
    await failure(() => app.get(Bad).create('b'));
    await app.close();

    expect(closed.sort()).toEqual(['7', 'quit a', 'quit b']);
  });

  it('is named once where there is nothing to call, and such a product is not kept', async () => {
    class Plains extends Factory(class Plain {}, { dispose: 'shutdown' }) {}
    const plains = (await boot({ providers: [Plains] })).get(Plains);
    await plains.release(plains.create());

    expect(await survivors({ product: new WeakRef(plains.create()) })).toEqual([]);
    expect(logged).toEqual([expect.stringMatching(/Plain.*disposer/)]);
  });
});

describe("provideInstance with { dispose: 'request' }", () => {
  class UnitOfWork {
    rollback() {
      closed.push('unit');
    }
  }
  @Injectable()
  class Task {
    constructor(readonly unit: UnitOfWork) {}
    [Symbol.dispose]() {
      closed.push('task');
    }
  }
  const providers = [
    provideInstance(UnitOfWork, { dispose: 'request', disposer: (it) => it.rollback() }),
  ];

  it('ends with its scope, after the products that inject it', async () => {
    const app = await boot(withRoot({ providers }));
    const scope = app.get(Activator).createScope();
    const [one, other] = await Promise.all([scope.create(Task), scope.create(Task)]);
    await scope.dispose();

    expect(one.unit).toBe(other.unit);
    expect(closed).toEqual(['task', 'task', 'unit']);
    await expectError(() => app.resolve(UnitOfWork), 'UNOBSERVABLE_REQUEST');
  });

  it.each(platforms)('ends with its request on %s', async (_, adapter) => {
    @Controller()
    class Routes {
      constructor(_unit: UnitOfWork) {}
      @Get()
      get() {
        return closed;
      }
    }
    expect(await (await serve(adapter(), { controllers: [Routes], providers })).json('/')).toEqual(
      [],
    );
    await until(() => closed.length === 1);
  });

  it('needs useArgs for a class that takes a value', async () => {
    await expectError(
      () => provideInstance(Client, { dispose: 'request' } as any),
      'INVALID_ARGUMENT',
      '"useArgs"',
    );
  });

  it.each([
    { dispose: 'shutdown' },
    { disposer() {} },
    { dispose: 'request', scope: Scope.TRANSIENT },
  ])('refuses %j', async (options: any) => {
    await expectError(() => provideInstance(UnitOfWork, options), 'INVALID_ARGUMENT');
  });
});
