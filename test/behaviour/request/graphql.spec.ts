import { expect, it } from '@jest/globals';
import { ApolloDriver } from '@nestjs/apollo';
import { Injectable, Scope } from '@nestjs/common';
import { Context, GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Activator, Factory } from 'nestjs-activator';
import { serve } from '../support/server.js';
import { until } from '../support/time.js';

it("shares a context between one query's resolvers, and disposes after the query", async () => {
  let serial = 0;
  const disposed: number[] = [];
  @Injectable({ scope: Scope.REQUEST })
  class Loader {
    readonly id = ++serial;
  }
  @Injectable()
  class Lookup {
    constructor(readonly loader: Loader) {}
    [Symbol.dispose]() {
      disposed.push(this.loader.id);
    }
  }
  class Lookups extends Factory(Lookup, { dispose: 'request' }) {}
  @Resolver()
  class Singleton {
    constructor(readonly activator: Activator) {}
    @Query('joined')
    async joined(@Context() context: object) {
      return (await this.activator.forRequest(context).create(Lookup)).loader.id;
    }
  }
  @Resolver()
  class Scoped {
    constructor(readonly lookups: Lookups) {}
    @Query('injected')
    injected() {
      return this.lookups.create().loader.id;
    }
  }
  const typeDefs = 'type Query { joined: Int, injected: Int }';
  const { json } = await serve(new ExpressAdapter(), {
    imports: [GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs })],
    providers: [Loader, Lookups, Singleton, Scoped],
  });
  const headers = { 'content-type': 'application/json' };
  const ask = (query: string) =>
    json('/graphql', { method: 'POST', headers, body: JSON.stringify({ query }) });

  expect(await ask('{ a: joined b: injected c: joined }')).toEqual({ data: { a: 1, b: 1, c: 1 } });
  expect(await ask('{ a: injected b: joined c: injected }')).toEqual({
    data: { a: 2, b: 2, c: 2 },
  });
  await until(() => disposed.length >= 3);
  expect(disposed).toEqual([1, 2, 2]);
});
