import { once } from 'node:events';
import { configure } from '@codegenie/serverless-express';
import { beforeEach, expect, it, jest } from '@jest/globals';
import { ApolloDriver } from '@nestjs/apollo';
import {
  BadRequestException,
  Body,
  Controller,
  Inject,
  Post,
  UseInterceptors,
  ValidationPipe,
  type ModuleMetadata,
} from '@nestjs/common';
import { AsyncContext, CommandBus, CqrsModule } from '@nestjs/cqrs';
import { GraphQLModule } from '@nestjs/graphql';
import { WsAdapter } from '@nestjs/platform-ws';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Activator, ActivatorModule, Factory } from 'nestjs-activator';
import { WebSocket } from 'ws';
import { closeLater, compile, expectError, logged, logger } from '../behaviour/support/app.js';
import * as cls from '../behaviour/support/cls.js';
import { until } from '../behaviour/support/time.js';

// Jest on Node 20 cannot import this package beside Nest 12, so the page gets the one that is loaded.
jest.unstable_mockModule('nestjs-cls', () => ({ ...cls }));
const path = '../../docs/recipes.md';
const page = await import(path);
const calls: string[] = page.calls;
beforeEach(() => void calls.splice(0));

async function start({ imports = [], providers = [], controllers }: ModuleMetadata) {
  const module = await compile({
    imports: [ActivatorModule.forRoot({ trackRequests: true }), ...imports],
    providers: [page.Config, page.Database, page.unitOfWork, page.Invoices, ...providers],
    controllers,
  });
  const app = closeLater(module.createNestApplication({ logger, forceCloseConnections: true }));
  app.useGlobalPipes(new ValidationPipe()).useWebSocketAdapter(new WsAdapter(app));
  const url = await (await app.listen(0, '127.0.0.1'), app).getUrl();
  const headers = { 'content-type': 'application/json' };
  const post = (path: string, body: object) =>
    fetch(url + path, { method: 'POST', headers, body: JSON.stringify(body) });
  return { app, url, post, activator: app.get(Activator) };
}

it('a request body as a package', async () => {
  const { app, post } = await start({
    controllers: [page.AccountsController, page.OffersController],
    providers: [page.Accounts, page.Offers],
  });
  const { components, paths } = SwaggerModule.createDocument(app, new DocumentBuilder().build());

  expect(await (await post('/accounts', { email: 'a@example.com' })).json()).toEqual({
    email: 'a@example.com',
  });
  expect((await post('/accounts', { email: 'nonsense' })).status).toBe(400);
  expect(await (await post('/offers', { euros: 19.99 })).json()).toEqual({ cents: 1999 });
  expect((await post('/offers', { euros: 'two' })).status).toBe(400);
  expect(app.get(page.Accounts).create({ email: 'nonsense' }).params.email).toBe('nonsense');
  expect(components?.schemas?.SignUp).toMatchObject({ properties: { email: { type: 'string' } } });
  expect(JSON.stringify(paths['/offers'].post?.requestBody)).toContain('"euros":{"type":"number"}');
});

it('a driver chosen by configuration', async () => {
  const { app } = await start({ providers: [page.Drivers, page.avatarStorage] });

  expect(app.get('AVATARS')).toEqual(new page.CloudStorage(new page.Config(), 'avatars'));
  await expect(compile({ providers: [page.Drivers] })).rejects.toThrow('Config');
});

it('a connection per tenant', async () => {
  const { app, activator } = await start({ providers: [page.Pools] });
  const [pools, scope] = [app.get(page.Pools), activator.createScope()];
  await Promise.all([pools.get('north'), pools.get('north'), scope.run(() => pools.get('south'))]);
  await pools.clear();
  expect(calls).toEqual(['connect db:/north', 'connect db:/south', 'end db:/north']);
  await scope.dispose();

  await until(() => calls.includes('end db:/south'));
});

it('a transaction per request', async () => {
  const { post } = await start({ controllers: [page.OrdersController] });

  expect([
    (await post('/orders', { item: 'tent' })).status,
    (await post('/orders', {})).status,
  ]).toEqual([201, 400]);
  await until(() => calls.length === 2);
  expect(calls).toEqual(['commit', 'roll back']);
});

it('a data loader', async () => {
  const { app, activator } = await start({ providers: [page.Loaders] });
  for (const { contextId } of [activator.createScope(), activator.createScope()]) {
    const loaders = await app.resolve(page.Loaders, contextId);
    await Promise.all([1, 2, 1].map((id) => loaders.get('users').load(id)));
  }

  expect([calls, logged]).toEqual([['find users 1,2', 'find users 1,2'], []]);
});

it('a BullMQ job', async () => {
  const { app } = await start({ providers: [page.InvoiceProcessor] });

  expect(await app.get(page.InvoiceProcessor).process({ data: { order: 7 } })).toBe(7);
  expect(calls).toEqual(['commit']);
});

it('one object per socket, for a client that leaves early', async () => {
  const { url } = await start({ providers: [page.NewsGateway] });
  const socket = new WebSocket(url.replace('http', 'ws'));
  await once(socket, 'open');
  socket.terminate();

  await until(() => calls.length === 2);
  expect([calls, logged]).toEqual([['connect db:/news', 'end db:/news'], []]);
});

it('a CQRS handler', async () => {
  let afterRequest!: () => Promise<unknown>;
  @Controller()
  class Routes {
    constructor(
      private readonly bus: CommandBus,
      private readonly activator: Activator,
    ) {}
    @Post()
    async send() {
      const current = this.activator.current();
      afterRequest = () => current.run(() => this.bus.execute(new page.SendInvoice(8)));
      return this.bus.execute(new page.SendInvoice(7));
    }
  }
  const { app, post, activator } = await start({
    imports: [CqrsModule.forRoot()],
    controllers: [Routes],
    providers: [page.SendInvoiceHandler],
  });
  expect(await (await post('/', {})).json()).toBe(7);
  await afterRequest();
  expect(calls).toEqual(['commit', 'commit too late']);

  const command = new page.SendInvoice(9);
  new AsyncContext().attachTo(command);
  const { id } = AsyncContext.of(command)!;
  expect(activator.forContext(id).run(() => activator.current())).toBeInstanceOf(Activator);
  await expectError(() => app.get(CommandBus).execute(new page.SendInvoice(9)), 'MISSING_CONTEXT');
});

it('Lambda', async () => {
  const { app } = await start({
    controllers: [page.NewsController],
    providers: [page.Connections],
  });
  const handler: any = configure({ app: app.getHttpAdapter().getInstance() });
  const event = {
    httpMethod: 'GET',
    path: '/news',
    multiValueHeaders: {},
    requestContext: { stage: 'test', identity: {} },
  };

  expect((await handler(event, {})).body).toBe('read');
  expect(calls).toEqual(['connect db:/news', 'end db:/news']);
});

it('generic products, enums and unions', async () => {
  const Tickets = Factory(page.Ticket);
  const { app } = await start({ providers: [page.Pages, page.NumberPages, Tickets] });

  expect([
    app.get(page.Pages).create(['a']).rows,
    app.get(page.NumberPages).create([1]).rows,
  ]).toEqual([['a'], [1]]);
  expect(app.get<any>(Tickets).create(page.Priority.High).hoursToAnswer()).toBe(1);
  expect(new page.ImportParams({ source: { kind: 'url', url: 'a' } }).source.kind).toBe('url');
});

it('moving a hand-written factory over', async () => {
  const { app } = await start({ providers: [page.FolderFactory] });
  const [db, folders] = [{}, { create: (path: string) => path }];

  expect(app.get(page.FolderFactory).createRoot().child('a').child('b').path).toBe('/a/b');
  expect(new page.FolderFactory(db, folders).createRoot().child('a')).toBe('/a');
});

it("a transaction by the handler's outcome", async () => {
  @Controller()
  @UseInterceptors(page.CommitOnSuccess)
  class Routes {
    @Post()
    order(@Body('item') item?: string) {
      if (!item) throw new BadRequestException();
      return item;
    }
  }
  const { post } = await start({ controllers: [Routes], providers: [page.requestTransaction] });

  expect(await (await post('/', { item: 'tent' })).text()).toBe('tent');
  expect(calls).toEqual(['commit']);
  expect((await post('/', {})).status).toBe(400);
  await until(() => calls.length === 2);
  expect(calls).toEqual(['commit', 'roll back']);
});

it('data loaders in a singleton resolver', async () => {
  const { app, post } = await start({
    imports: [GraphQLModule.forRoot({ driver: ApolloDriver, autoSchemaFile: true })],
    providers: [page.Loaders, page.UsersResolver],
  });
  const query = '{ a: user(id: 1) b: user(id: 2) c: user(id: 1) }';
  const ask = async () => (await post('/graphql', { query })).json();

  expect([await ask(), await ask()]).toEqual(Array(2).fill({ data: { a: 1, b: 2, c: 1 } }));
  expect(calls).toEqual(['find users 1,2', 'find users 1,2']);
  expect(app.get(page.UsersResolver)).toBeInstanceOf(page.UsersResolver);
});

it('a scope for each tick of a stream', async () => {
  const { app, url } = await start({
    controllers: [page.PricesController],
    providers: [page.Pools],
  });
  const reader = (await fetch(`${url}/prices`)).body!.getReader();
  await until(() => app.get(page.Pools).stats().hits > 0);
  await app.get(page.Pools).evict('north');

  await until(() => calls.length === 3);
  expect(calls.sort()).toEqual(['connect db:/north', 'connect db:/north', 'end db:/north']);
  await reader.cancel();
});

it('moving over from nestjs-cls', async () => {
  @Controller()
  class Routes {
    constructor(@Inject(page.Greeter) private readonly greeter: any) {}
    @Post(':tenant')
    greet() {
      return this.greeter.tenant;
    }
  }
  const setup = (store: any, request: any) => store.set('tenant', request.originalUrl.slice(1));
  const { post } = await start({
    imports: [cls.ClsModule.forRoot({ middleware: { mount: true, setup } })],
    controllers: [Routes],
    providers: [page.tenantId, page.Greeter],
  });
  const ask = async (tenant: string) => (await post(`/${tenant}`, {})).text();

  expect(await Promise.all(['north', 'south'].map(ask))).toEqual(['north', 'south']);
});
