import { expect, it } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import { ContextIdFactory } from '@nestjs/core';
import { Activator, Cached, Factory, initialize } from 'nestjs-activator';
import { boot, failure, logged, withRoot } from '../support/app.js';
import { gate, sleep, survivors, until } from '../support/time.js';

it.each(['its work', 'a disposer'])(
  'lets go of earlier scopes when %s starts the next job',
  async (starter) => {
    const done = gate<string[]>();
    const payloads: Record<string, WeakRef<object>> = {};
    const next = (from: string) => void (from === starter && setTimeout(() => void poll(), 0));
    const recipe = { useFactory: () => () => ({ [Symbol.dispose]: () => next('a disposer') }) };
    class Units extends Factory(recipe, { context: 'current', dispose: 'request' }) {}
    const app = await boot(withRoot({ providers: [Units] }));
    let rounds = 0;
    async function poll(payload = {}) {
      if (++rounds > 20) return done.open(await survivors(payloads));
      if (rounds < 15) payloads[rounds] = new WeakRef(payload);
      await using scope = app.get(Activator).createScope(payload);
      await scope.run(() =>
        app
          .get(Units)
          .create()
          .then(() => next('its work')),
      );
    }
    void poll();

    expect(await done.passed).toEqual([]);
  },
);

it('ends the uses of scopes that nobody has disposed, and warns once', async () => {
  const pool = () => ({ [Symbol.dispose]() {} });
  class Pools extends Cached(Factory({ useFactory: () => (_: number) => pool() }), { max: 1 }) {}
  const app = await boot(withRoot({ providers: [Pools] }));
  const pools = app.get(Pools);
  const forget = (key: number, payload = {}) => {
    app
      .get(Activator)
      .createScope(payload)
      .run(() => pools.get(key));
    return new WeakRef(payload);
  };
  const kept = app.get(Activator).createScope();
  kept.run(() => pools.get(0));
  await survivors({ one: forget(1), two: forget(2) });
  await until(() => pools.stats().inUse === 1);

  expect(pools.entries().map(({ key }) => key)).toEqual([[0]]);
  expect(logged).toEqual([expect.stringContaining('A scope was never disposed')]);
  await kept.dispose();
});

it('says nothing of a forgotten scope that has held nothing', async () => {
  const activator = (await boot(withRoot())).get(Activator);
  await survivors({ context: new WeakRef(activator.createScope().contextId) });
  await sleep(10);

  expect(logged).toEqual([]);
});

it("lets go of a durable factory's first request", async () => {
  const tenant = ContextIdFactory.create();
  ContextIdFactory.apply({ attach: (own) => (info) => (info.isTreeDurable ? tenant : own) });
  class Clients extends Factory(class Client {}, { durable: true }) {}
  const app = await boot(withRoot({ providers: [Clients] }));
  const first = async (payload = {}) => {
    await using scope = app.get(Activator).createScope(payload, { durable: true });
    return { clients: await app.resolve(Clients, scope.contextId), ref: new WeakRef(payload) };
  };
  const { clients, ref } = await first().finally(() => ContextIdFactory.apply(undefined as any));

  expect(await survivors({ payload: ref })).toEqual([]);
  expect(clients.create()).toBeDefined();
});

it('waits at its end for a release that a late creation has begun', async () => {
  const [events, ready] = [[] as string[], gate()];
  const scope = (await boot(withRoot())).get(Activator).createScope();
  const closing = (name: string, ms: number) =>
    class {
      async [Symbol.asyncDispose]() {
        await sleep(ms);
        events.push(name);
      }
    };
  await scope.create(closing('connection', 0));
  const cursor = await scope.create(closing('cursor', 20));
  @Injectable()
  class Late {
    async [initialize]() {
      await ready.passed;
      void scope.release(cursor);
    }
  }
  const refused = failure(() => scope.create(Late));
  await sleep(1);
  const ended = scope.dispose();
  ready.open();
  await Promise.all([refused, ended]);

  expect(events).toEqual(['cursor', 'connection']);
});
