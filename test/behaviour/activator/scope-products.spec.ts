import { afterEach, beforeEach, describe, expect, it } from '@jest/globals';
import { Inject, Injectable, Optional, Scope } from '@nestjs/common';
import { ContextIdFactory, ModuleRef, REQUEST } from '@nestjs/core';
import { Activator, Assisted, Cached, Factory } from 'nestjs-activator';
import { boot, bootActivator, expectError, logged, withRoot } from '../support/app.js';
import { sleep } from '../support/time.js';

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
class Clients extends Factory(Client, { dispose: 'request' }) {}

@Injectable({ scope: Scope.REQUEST })
class Unit {
  constructor(@Inject(REQUEST) readonly request: any) {}
}

@Injectable()
class Job {
  constructor(
    readonly clients: Clients,
    readonly unit: Unit,
  ) {}
}

it('gives a singleton no context, even just after a request has failed', async () => {
  @Injectable()
  class Task {
    constructor(@Inject('USER') _user: unknown) {}
  }
  const Tasks = Factory(Task);
  const useFactory = () => Promise.reject(new Error('unknown user'));
  const app = await boot(
    withRoot({ providers: [Tasks, { provide: 'USER', scope: Scope.REQUEST, useFactory }] }),
  );
  const scope = app.get(Activator).createScope();
  await expect(app.resolve(Tasks, scope.contextId)).rejects.toThrow('unknown user');
  await scope.dispose();
  const Shared = Cached(Factory(Client));

  expect((await boot({ providers: [Shared] })).get(Shared).get('a').name).toBe('a');
});

describe('a scope', () => {
  afterEach(() => ContextIdFactory.apply(undefined as any));

  it('releases its own products early, and no others', async () => {
    const activator = await bootActivator({ providers: [Clients, Unit] });
    const scope = activator.createScope();
    const [job, a] = [await scope.create(Job), await scope.create(Client, 'a')];
    for (const product of [job.clients.create('b'), a, a, job]) await scope.release(product);

    expect(closed).toEqual(['b', 'a']);
    await expectError(() => scope.release(new Client('c')), 'NOT_OWNED');
    await scope.dispose();
    expect(closed).toEqual(['b', 'a']);
  });

  it.each(['dispose', 'release'] as const)(
    'lets a disposer close it, during %s',
    async (method) => {
      const scope = (await bootActivator()).createScope();
      class Session {
        async [Symbol.asyncDispose]() {
          await sleep(1);
          await scope.dispose();
          closed.push('session');
        }
      }
      await scope.create(Client, 'older');
      await scope[method](await scope.create(Session));
      await scope.dispose();

      expect(closed).toEqual(['session', 'older']);
    },
  );

  it('ends the products of a factory in an async provider, whatever its properties', async () => {
    class Metered extends Clients {
      @Optional() @Inject('METRICS') metrics?: object;
    }
    const useFactory = async (activator: Activator, ref: ModuleRef) => {
      const scope = activator.createScope();
      (await scope.create(Job)).clients.create('early');
      await scope.dispose();
      return ref;
    };
    const early = { provide: 'MIGRATED', inject: [Activator, ModuleRef], useFactory };
    const app = await boot(
      withRoot({ providers: [{ provide: Clients, useClass: Metered }, Unit, early] }),
    );
    const scope = app.get(Activator).createScope();
    (await app.resolve(Clients, scope.contextId)).create('late');
    await scope.dispose();

    expect(closed).toEqual(['early', 'late']);
  });

  it("shares a tenant's durable providers if it is durable", async () => {
    @Injectable({ scope: Scope.REQUEST, durable: true })
    class Pool {
      constructor(@Inject(REQUEST) readonly payload: any) {}
    }
    @Injectable()
    class Task {
      constructor(
        readonly pool: Pool,
        readonly unit: Unit,
      ) {}
    }
    const activator = await bootActivator({ providers: [Pool, Unit] });
    const run = (job: object, durable = true) =>
      activator.createScope(job, { durable }).create(Task);
    await run({});
    expect(logged).toEqual([expect.stringContaining('ContextIdStrategy')]);

    const tenants: any = { north: ContextIdFactory.create(), south: ContextIdFactory.create() };
    ContextIdFactory.apply({
      attach: (id, { name }: any) => ({
        resolve: (info) => (info.isTreeDurable ? tenants[name] : id),
        payload: { tenant: name },
      }),
    });
    const job = { name: 'north' };
    const tasks = [
      await run(job),
      await run({ ...job }),
      await run({ name: 'south' }),
      await run(job, false),
    ];

    expect(tasks.map(({ pool }) => pool === tasks[0].pool)).toEqual([true, true, false, false]);
    expect(tasks[0].pool.payload).toEqual({ tenant: 'north' });
    expect(tasks.map(({ unit }) => unit.request === job)).toEqual([true, false, false, true]);
  });
});

it('joins a context that somebody else has made', async () => {
  const app = await boot(withRoot({ providers: [Clients, Unit] }));
  const [activator, context] = [app.get(Activator), ContextIdFactory.create()];

  expect((await activator.forContext(context).create(Job)).unit).toBe(
    await app.resolve(Unit, context),
  );
  await expectError(() => activator.forContext({} as any), 'INVALID_ARGUMENT', 'ContextId');
});
