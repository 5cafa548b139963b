import { beforeEach, describe, expect, it } from '@jest/globals';
import { Controller, Get, Injectable } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Activator, Cached, Factory } from 'nestjs-activator';
import { boot, compile, defineModule, logged, withRoot } from '../support/app.js';
import { serve } from '../support/server.js';
import { gate, sleep } from '../support/time.js';

const order: string[] = [];
beforeEach(() => void order.splice(0));
const after = (ms: number, name: string) => sleep(ms).then(() => void order.push(name));

@Injectable()
class Pool {
  onModuleDestroy() {
    order.push('pool');
  }
}

@Injectable()
class Connection {
  constructor(readonly pool: Pool) {}
  [Symbol.asyncDispose]() {
    return after(10, 'connection');
  }
}

describe.each<[string, any, string]>([
  ['a factory', Factory(Connection, { dispose: 'shutdown' }), 'create'],
  ['a cache', Cached(Factory(Connection)), 'get'],
])('the products of %s', (_, Connections, method) => {
  @Injectable()
  class Service {
    constructor(connections: any) {
      connections[method]();
    }
    onModuleDestroy() {
      return after(20, 'service');
    }
  }
  Reflect.defineMetadata('design:paramtypes', [Connections], Service);
  @Controller()
  class Routes {
    constructor(_service: Service) {}
    onModuleDestroy() {
      return after(30, 'controller');
    }
  }
  const expected = ['controller', 'service', 'connection', 'pool'];

  it('end after their consumers and before what they inject, in one module', async () => {
    const app = await boot({ controllers: [Routes], providers: [Pool, Connections, Service] });
    await app.close();

    expect(order).toEqual(expected);
    expect(Object.getOwnPropertyNames(app.get(Pool))).toEqual([]);
  });

  it('do so across modules, even in an application that never started', async () => {
    const pools = defineModule({ providers: [Pool], exports: [Pool] });
    const middle = defineModule({
      imports: [pools],
      providers: [Connections],
      exports: [Connections],
    });
    const top = defineModule({ imports: [middle], controllers: [Routes], providers: [Service] });
    await (await compile({ imports: [pools, top] })).close();

    expect(order).toEqual(expected);
  });

  it('end in a lazy module', async () => {
    const pools = defineModule({ providers: [Pool], exports: [Pool] });
    const app = await boot({ imports: [pools] });
    const lazy = defineModule({ imports: [pools], providers: [Connections] });
    (await app.get(LazyModuleLoader).load(() => lazy)).get(Connections)[method]();
    await app.close();

    expect(order).toEqual(['connection', 'pool']);
  });
});

it("ends a durable factory's products, and those of products, in order", async () => {
  class Connections extends Factory(Connection, { dispose: 'shutdown', durable: true }) {}
  @Injectable()
  class Session {
    constructor(connections: Connections) {
      connections.create();
    }
    [Symbol.asyncDispose]() {
      return after(20, 'session');
    }
  }
  class Sessions extends Factory(Session, { dispose: 'shutdown' }) {}
  const app = await boot({ providers: [Pool, Connections, Sessions] });
  (await app.resolve(Sessions)).create();
  await app.close();

  expect(order).toEqual(['session', 'connection', 'pool']);
});

it('keeps products for a consumer that stops at onApplicationShutdown', async () => {
  class Socket {
    [Symbol.dispose]() {
      order.push('socket');
    }
  }
  class Sockets extends Factory(Socket, { dispose: 'shutdown' }) {}
  @Injectable()
  class Worker {
    constructor(readonly sockets: Sockets) {}
    onApplicationShutdown(signal: string) {
      this.sockets.create();
      return after(10, `worker ${signal}`);
    }
  }
  await ((await (await compile({ providers: [Sockets, Worker] })).init()) as any).close('SIGTERM');

  expect(order).toEqual(['worker SIGTERM', 'socket']);
});

it('waits for a running request and its disposers before closing what they inject', async () => {
  class Connections extends Factory(Connection, { dispose: 'request' }) {}
  const started = gate();
  @Controller()
  class Routes {
    constructor(private readonly connections: Connections) {}
    @Get()
    async get() {
      this.connections.create();
      started.open();
      await after(30, 'handler');
      return [];
    }
  }
  const { app, json } = await serve(new ExpressAdapter(), {
    controllers: [Routes],
    providers: [Pool, Connections],
  });
  await Promise.all([json('/'), started.passed.then(() => app.close())]);

  expect(order).toEqual(['handler', 'connection', 'pool']);
  expect(logged).toEqual([]);
});

it("waits for a scope's disposers that are under way", async () => {
  const app = await boot(withRoot({ providers: [{ provide: Pool, useValue: {} }] }));
  const scope = app.get(Activator).createScope();
  await scope.create(Connection);
  void scope.dispose();
  await app.close();

  expect(order).toEqual(['connection']);
});
