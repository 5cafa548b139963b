import { connect } from 'node:http2';
import { configure } from '@codegenie/serverless-express';
import { ApolloDriver } from '@nestjs/apollo';
import { Controller, Get, Query as QueryParameter, Req, type ModuleMetadata } from '@nestjs/common';
import { Args, Context, GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { MercuriusDriver } from '@nestjs/mercurius';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { closeLater } from '../../support/app.js';
import { isNestAtLeast } from '../../support/version.js';
import { handlers, type Client, type Host, type Setup } from './probe.js';

const controllers = handlers(
  (type, route, descriptor) => {
    Controller()(type);
    Get(route)(type.prototype, 'handle', descriptor);
    Req()(type.prototype, 'handle', 0);
    QueryParameter('text')(type.prototype, 'handle', 1);
  },
  (run, request) =>
    run(request.query.text, request, request.raw ?? request, new Proxy(request, {})),
);

const resolvers = handlers(
  (type, route, descriptor) => {
    Query(route)(type.prototype, 'handle', descriptor);
    Resolver()(type);
    Args('text')(type.prototype, 'handle', 0);
    Context()(type.prototype, 'handle', 1);
  },
  (run, text, context) => run(text, context, context.req, context.req.raw ?? context.req),
);

function create(
  { launcher, module }: Setup,
  adapter: any,
  metadata: ModuleMetadata = { controllers },
) {
  return launcher.http({ ...metadata, imports: [module, ...(metadata.imports ?? [])] }, adapter);
}

async function listen(app: any): Promise<string> {
  await app.listen(0, '127.0.0.1');
  return `http://127.0.0.1:${app.getHttpServer().address().port}`;
}

function fetching(
  send: (route: string, text: string, signal?: AbortSignal) => Promise<string>,
): Client {
  return {
    call: (route, text = '') => send(route, text),
    leave(route) {
      const client = new AbortController();
      send(route, '', client.signal).catch(() => undefined);
      return () => client.abort();
    },
  };
}

async function rest(setup: Setup, adapter: any) {
  const url = await listen(await create(setup, adapter));
  return fetching(async (route, text, signal) =>
    (await fetch(`${url}/${route}?text=${text}`, { signal })).text(),
  );
}

async function http2(setup: Setup): Promise<Client> {
  const session = connect(
    await listen(await create(setup, new FastifyAdapter({ http2: true } as any))),
  );
  closeLater({ close: async () => session.destroy() });
  const send = (route: string, text = '') => session.request({ ':path': `/${route}?text=${text}` });
  return {
    call: async (route, text) => (await send(route, text).toArray()).join(''),
    leave(route) {
      const stream = send(route).on('error', () => undefined);
      return () => stream.close(8);
    },
  };
}

async function inject(setup: Setup): Promise<Client> {
  const app = await (await create(setup, new FastifyAdapter())).init();
  return {
    call: async (route, text = '') => (await app.inject({ url: `/${route}?text=${text}` })).body,
  };
}

async function graphQL(setup: Setup, adapter: any, driver: any) {
  const typeDefs = 'type Query { scoped(text: String): String, singleton(text: String): String }';
  const imports = [GraphQLModule.forRoot({ driver, typeDefs })];
  const url = await listen(await create(setup, adapter, { imports, providers: resolvers }));
  return fetching(async (route, text, signal) => {
    const body = JSON.stringify({ query: `{ answer: ${route}(text: "${text}") }` });
    const headers = { 'content-type': 'application/json' };
    const response = await fetch(`${url}/graphql`, { method: 'POST', headers, body, signal });
    const { data, errors }: any = await response.json();
    return errors?.[0].message ?? data.answer;
  });
}

async function lambda(setup: Setup, wrap: (app: any) => any): Promise<Client> {
  const app = await (await create(setup, new ExpressAdapter())).init();
  const handler = wrap(app.getHttpAdapter().getInstance());
  const base = {
    httpMethod: 'GET',
    headers: {},
    multiValueHeaders: {},
    requestContext: { stage: 'test', identity: {} },
  };
  return {
    async call(route, text = '') {
      const event = {
        ...base,
        path: `/${route}`,
        multiValueQueryStringParameters: { text: [text] },
      };
      return (await handler(event, {})).body;
    },
  };
}

async function serverlessHttp(setup: Setup) {
  const loaded: any = await import('serverless-http');
  return lambda(setup, loaded.default ?? loaded);
}

const fastify = () => new FastifyAdapter({ forceCloseConnections: true });

const nodeHost: Host = {
  name: "Nest's NodeAdapter",
  sendsBodies: true,
  async start(setup) {
    // Older versions of Nest lack this package.
    const name = '@nestjs/platform-node';
    return rest(setup, new (await import(name)).NodeAdapter());
  },
};

export const httpHosts: Host[] = [
  { name: 'Express', start: (setup) => rest(setup, new ExpressAdapter()), sendsBodies: true },
  { name: 'Fastify', start: (setup) => rest(setup, fastify()), sendsBodies: true },
  ...(isNestAtLeast(12, 3) ? [nodeHost] : []),
  { name: 'Fastify on HTTP/2', start: http2, sendsBodies: true },
  { name: "Fastify's inject", start: inject },
  {
    name: 'Apollo',
    start: (setup) => graphQL(setup, new ExpressAdapter(), ApolloDriver),
    isGraphQL: true,
  },
  {
    name: 'Mercurius',
    start: (setup) => graphQL(setup, fastify(), MercuriusDriver),
    isGraphQL: true,
  },
  { name: 'serverless-http', start: serverlessHttp },
  { name: 'serverless-express', start: (setup) => lambda(setup, (app) => configure({ app })) },
];
