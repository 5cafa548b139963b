import { createHook } from 'node:async_hooks';
import { connect } from 'node:net';
import { ApolloDriver } from '@nestjs/apollo';
import { expect, it } from '@jest/globals';
import { Controller, Get, Inject, Injectable, Module, Res, Scope } from '@nestjs/common';
import type { MiddlewareConsumer } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { Context, GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { createClient } from 'graphql-ws';
import { Activator, ActivatorModule, Factory } from 'nestjs-activator';
import { WebSocket } from 'ws';
import { closeLater } from '../support/app.js';
import { launch, platforms, serve } from '../support/server.js';
import { sleep, until } from '../support/time.js';

it.each(platforms)(
  '%s lets requests with no client wait at no cost, and ends each at its answer',
  async (_, adapter) => {
    const [responses, sockets]: any[][] = [[], []];
    let open = 0;
    class Locks extends Factory(
      { useFactory: () => () => ++open },
      { dispose: 'request', disposer: () => open-- },
    ) {}
    @Controller()
    class Routes {
      constructor(private readonly locks: Locks) {}
      @Get()
      get(@Res() response: unknown) {
        this.locks.create();
        responses.push(response);
      }
    }
    const { app, url } = await serve(adapter(), { controllers: [Routes], providers: [Locks] });
    app.getHttpServer().on('connection', (it: any) => sockets.push(it));
    const socket = connect(+new URL(url).port, '127.0.0.1');
    socket.write('GET / HTTP/1.1\r\nHost: localhost\r\n\r\n'.repeat(20));
    await until(() => open === 20);
    expect(sockets[0].listenerCount('close')).toBeLessThan(10);
    socket.destroy();
    await sleep(50);

    let callbacks = 0;
    const hook = createHook({ before: () => void callbacks++ }).enable();
    await sleep(100);
    hook.disable();
    expect(callbacks).toBeLessThan(20);
    expect(open).toBe(20);

    for (const response of responses) response.send('late');
    await until(() => open === 0);
  },
);

it('gives each operation of a GraphQL socket its own request-scoped instances', async () => {
  let built = 0;
  @Injectable({ scope: Scope.REQUEST })
  class Loader {
    readonly serial = ++built;
  }
  @Resolver()
  class Scoped {
    constructor(private readonly loader: Loader) {}
    @Query('scoped')
    scoped() {
      return this.loader.serial;
    }
  }
  @Resolver()
  class Singleton {
    constructor(private readonly activator: Activator) {}
    @Query('joined')
    async joined(@Context() context: object) {
      return (await this.activator.forRequest(context).resolve(Loader)).serial;
    }
    @Query('ofSocket')
    async ofSocket(@Context() context: any) {
      return (await this.activator.forRequest(context.req).resolve(Loader)).serial;
    }
  }
  const graphQL = GraphQLModule.forRoot({
    driver: ApolloDriver,
    typeDefs: 'type Query { scoped: Int, joined: Int, ofSocket: Int }',
    subscriptions: { 'graphql-ws': true },
    context: ({ req, extra }: any) => ({ req: req ?? extra.request }),
  } as any);
  const metadata = { imports: [graphQL], providers: [Loader, Scoped, Singleton] };
  const { url } = await serve(new ExpressAdapter(), metadata);
  const address = `${url.replace('http', 'ws')}/graphql`;
  const client = createClient({ url: address, webSocketImpl: WebSocket, lazy: false });
  closeLater({ close: async () => client.dispose() });
  const seen = [];
  for (const field of ['joined', 'joined', 'ofSocket', 'scoped', 'scoped', 'joined']) {
    for await (const { data } of client.iterate({ query: `{ ${field} }` }))
      seen.push(data?.[field]);
  }

  expect(seen).toEqual([1, 2, 3, 4, 5, 6]);
});

it.each(['onRequest', 'preHandler'])(
  "gives providers Fastify's request in its %s hook, and Node's in a middleware",
  async (hook) => {
    const seen: Record<string, unknown> = {};
    @Controller(':tenant')
    class Routes {
      @Get()
      get() {}
    }
    @Module({ imports: [ActivatorModule.forRoot({ trackRequests: true })], controllers: [Routes] })
    class Feature {
      constructor(@Inject(Activator) private readonly activator: Activator) {}
      configure(consumer: MiddlewareConsumer) {
        const use = async (raw: unknown, _response: unknown, next: () => void) => {
          seen.middleware = (await this.activator.current().resolve(REQUEST)) === raw;
          next();
        };
        consumer.apply(use).forRoutes(Routes);
      }
    }
    const { ask } = await launch(new FastifyAdapter(), { imports: [Feature] }, (app) =>
      app
        .getHttpAdapter()
        .getInstance()
        .addHook(hook, async () => {
          seen.hook = (await app.get(Activator).current().resolve(REQUEST)).params?.tenant;
        }),
    );
    await ask('/north');

    expect(seen).toEqual({ hook: 'north', middleware: true });
  },
);

it("leaves a request that a scope's code has sent out of that scope", async () => {
  class Locks extends Factory(
    { useFactory: () => () => ({ isOpen: true }) },
    { dispose: 'request', disposer: (it) => (it.isOpen = false) },
  ) {}
  let lock!: { isOpen: boolean };
  @Controller()
  class Routes {
    constructor(private readonly activator: Activator) {}
    @Get()
    async get() {
      // An object that stands for no request has no end, so the request around it is the owner.
      const endless = this.activator.forRequest({});
      const locks = await endless.resolve(Locks);
      lock = endless.run(() => locks.create());
    }
  }
  const imports = [ActivatorModule.forRoot({ trackRequests: true })];
  const { app } = await launch(new FastifyAdapter(), {
    imports,
    controllers: [Routes],
    providers: [Locks],
  });
  await using scope = app.get(Activator).createScope();
  await scope.run(async () => (app as any).inject({ url: '/' }));

  await until(() => !lock.isOpen);
});
