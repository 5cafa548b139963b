import { AsyncLocalStorage } from 'node:async_hooks';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Controller } from '@nestjs/common';
import { NestFactory, REQUEST } from '@nestjs/core';
import { Activator, ActivatorModule, Factory } from 'nestjs-activator';
import { CLS_REQ, ClsModule, ClsService } from 'nestjs-cls';
import { route } from './client.js';
import {
  A,
  B,
  declareChain,
  declareClass,
  declareModule,
  decorate,
  singletonProviders,
} from './fixtures.js';
import { alternate, atMost, fresh, printTable, round } from './measure.js';

const [WARM_UP, REQUESTS, ROUNDS] = [1000, 500, 41];

const apps = [];
const client = fork(new URL('http-client.js', import.meta.url));
client.on('exit', (code) => code && process.exit(code));

async function send(app, count) {
  client.send({ port: app.getHttpServer().address().port, count });
  await once(client, 'message');
}

const tracking = () => [ActivatorModule.forRoot({ trackRequests: true })];
const cls = () => [ClsModule.forRoot({ middleware: { mount: true } })];

/** A controller whose one route answers with the product of `expression`. */
function declareController(parameters, expression, scope = {}) {
  const names = Object.keys(parameters);
  const type = fresh(
    `class {
      constructor(${names}) { ${names.map((it) => `this.${it} = ${it};`).join(' ')} }
      async get(request) {
        const { n } = request.query;
        const { unit, value } = ${expression};
        return unit.request.query.n + ' ' + value;
      }
    }`,
    scope,
  );
  route(decorate(type, Object.values(parameters)), 'get', '');
  Controller()(type);
  return type;
}

async function storagesUsedBy(work) {
  const [storages, { run }] = [new Set(), AsyncLocalStorage.prototype];
  AsyncLocalStorage.prototype.run = function (...args) {
    storages.add(this);
    return run.apply(this, args);
  };
  await work();
  AsyncLocalStorage.prototype.run = run;
  return storages;
}

/** Gives the microseconds of CPU that the server spends on a request. */
function trial(controller, providers, imports = () => []) {
  let app, storages;
  return async () => {
    if (!app) {
      const root = declareModule({ imports: imports(), controllers: [controller], providers });
      app = await NestFactory.create(root, { logger: false });
      apps.push(app);
      await app.listen(0, '127.0.0.1');
      storages = await storagesUsedBy(() => send(app, WARM_UP));
    }
    const before = process.cpuUsage();
    await send(app, REQUESTS);
    const { user, system } = process.cpuUsage(before);
    // On Node 20 a storage that stayed on would slow the other contenders down too.
    storages.forEach((it) => it.disable());
    return (user + system) / REQUESTS;
  };
}

function routesWith(length) {
  const chain = declareChain(length);
  const Unit = chain.at(-1);
  const Task = decorate(declareClass(['a', 'b', 'unit', 'value']), [A, B, Unit, String]);
  const [Tasks, Current] = [Factory(Task), Factory(Task, { context: 'current' })];
  const providers = [...singletonProviders, ...chain, Tasks, Current];
  const serve = (parameters, expression, imports) =>
    trial(declareController(parameters, expression, { Task }), providers, imports);
  return {
    [`request-scoped, hand-written, with ${length}`]: serve(
      { a: A, b: B, unit: Unit },
      'new Task(this.a, this.b, this.unit, n)',
    ),
    [`request-scoped factory, with ${length}`]: serve({ tasks: Tasks }, 'this.tasks.create(n)'),
    [`forRequest, with ${length}`]: serve(
      { activator: Activator },
      'await this.activator.forRequest(request).create(Task, n)',
      () => [ActivatorModule.forRoot()],
    ),
    [`context: 'current', with ${length}`]: serve(
      { tasks: Current },
      'await this.tasks.create(n)',
      tracking,
    ),
  };
}

/** A controller over ten services, of which only the last needs the request. */
function chains() {
  const [Unit] = declareChain(1);
  const Task = decorate(declareClass(['unit', 'value']), [Unit, String]);
  const Direct = decorate(
    fresh('class { constructor(request, value) { this.unit = { request }; this.value = value; } }'),
    [REQUEST, String],
  );
  const service = (type, body) =>
    decorate(
      fresh(`class { constructor(it) { this.it = it; } run(n) { return ${body}; } }`, {
        Direct,
        CLS_REQ,
      }),
      [type],
    );
  const serve = (token, body, others, imports) => {
    const services = [service(token, body)];
    while (services.length < 10) services.push(service(services.at(-1), 'this.it.run(n)'));
    const controller = declareController({ first: services.at(-1) }, 'await this.first.run(n)');
    return trial(controller, [...services, ...others], imports);
  };
  const [Directs, Tasks] = [Direct, Task].map((it) => Factory(it, { context: 'current' }));
  return {
    "ten services, context: 'current'": serve(Directs, 'this.it.create(n)', [Directs], tracking),
    'the same with a request-scoped provider': serve(
      Tasks,
      'this.it.create(n)',
      [Tasks, Unit],
      tracking,
    ),
    'ten services, nestjs-cls': serve(ClsService, 'new Direct(this.it.get(CLS_REQ), n)', [], cls),
    'ten services, request scope': serve(REQUEST, 'new Direct(this.it, n)', []),
  };
}

export async function http() {
  const unrelated = (imports) =>
    trial(declareController({}, '{ unit: { request }, value: n }'), [], imports);
  const us = await alternate(
    {
      ...routesWith(2),
      ...routesWith(10),
      ...chains(),
      unrelated: unrelated(),
      'unrelated, under trackRequests': unrelated(tracking),
      'unrelated, under nestjs-cls': unrelated(cls),
    },
    ROUNDS,
  );
  client.disconnect();
  for (const app of apps) await app.close();
  printTable(
    ['route', 'µs of CPU per request'],
    Object.entries(us).map(([title, it]) => [title, round(it)]),
  );

  const against = (ours, theirs) => atMost(`route: ${ours}`, us[ours] / us[theirs], 1);
  return [
    ...[2, 10].flatMap((length) =>
      ['forRequest', "context: 'current'"].map((way) =>
        against(`${way}, with ${length}`, `request-scoped, hand-written, with ${length}`),
      ),
    ),
    against('unrelated, under trackRequests', 'unrelated, under nestjs-cls'),
    ...[
      ['nestjs-cls', 1],
      ['request scope', 0.5],
    ].map(([theirs, limit]) =>
      atMost(
        `ten services, against ${theirs}`,
        us["ten services, context: 'current'"] / us[`ten services, ${theirs}`],
        limit,
      ),
    ),
  ];
}
