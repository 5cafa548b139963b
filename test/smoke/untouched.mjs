// Checks what the library changes outside an application's own objects, feature by feature.
// It needs a process of its own, and the newest Nest of its major.
import 'reflect-metadata';
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import {
  Controller,
  Get,
  Injectable,
  Module,
  Req,
  Scope,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern, Transport } from '@nestjs/microservices';

const require = createRequire(import.meta.url);

/** Everything that any file of Nest exports, and its prototype, by name. */
async function findNestObjects() {
  const objects = new Map();
  for (const name of ['common', 'core', 'microservices']) {
    const root = dirname(require.resolve(`@nestjs/${name}`));
    const files = readdirSync(root, { recursive: true }).filter((it) =>
      /^(?!.*node_modules).*\.js$/.test(it),
    );
    for (const file of files) {
      // Nest ships a few stale files, which cannot be loaded.
      const exported = await import(pathToFileURL(join(root, file))).catch(() => ({}));
      for (const [key, value] of Object.entries(exported)) {
        if (Object(value) !== value || key === 'default') continue;
        objects.set(value, key);
        if (value.prototype) objects.set(value.prototype, `${key}.prototype`);
      }
    }
  }
  return objects;
}

const objects = await findNestObjects();

function takeSnapshot() {
  const members = (object) => [
    ...Reflect.ownKeys(object).map((key) => {
      const { value, get } = Object.getOwnPropertyDescriptor(object, key);
      return [String(key), get ?? value];
    }),
    ...Reflect.getOwnMetadataKeys(object).map((key) => [
      `@${String(key)}`,
      Reflect.getOwnMetadata(key, object),
    ]),
  ];
  return new Map([...objects.keys()].map((object) => [object, new Map(members(object))]));
}

function changesSince(snapshot) {
  const changes = [...takeSnapshot()].flatMap(([object, now]) => {
    const before = snapshot.get(object);
    const keys = [...new Set([...now.keys(), ...before.keys()])];
    return keys
      .filter((key) => !Object.is(now.get(key), before.get(key)))
      .map((key) => `${objects.get(object)}.${key}`);
  });
  // Nest keeps the state of its logger in static fields.
  return changes.filter((it) => !/Logger\./.test(it)).sort();
}

function injectable(type, parameters, options) {
  Reflect.defineMetadata('design:paramtypes', parameters, type);
  Injectable(options)(type);
  return type;
}

const Session = injectable(class Session {}, [], { scope: Scope.REQUEST });
const Search = injectable(
  class Search {
    [Symbol.dispose]() {}
  },
  [Session],
);
class Pool {
  [Symbol.dispose]() {}
}

/** Starts a hybrid application whose one route passes what it has injected to `use`, and calls that. */
async function serve({ imports = [], providers = [], inject = providers, use = () => {} }) {
  class Routes {
    constructor(...injected) {
      this.injected = injected;
    }
    async get(request) {
      await use(request, ...this.injected);
      return 'served';
    }
    hear() {}
  }
  const decorate = (decorator, key) =>
    decorator(Routes.prototype, key, Object.getOwnPropertyDescriptor(Routes.prototype, key));
  decorate(Get(), 'get');
  decorate(MessagePattern('hear'), 'hear');
  Req()(Routes.prototype, 'get', 0);
  UseGuards({ canActivate: () => true })(Routes);
  UseInterceptors({ intercept: (_, next) => next.handle() })(Routes);
  Controller()(
    injectable(
      Routes,
      inject.map((it) => it.provide ?? it),
    ),
  );
  class Root {}
  Module({ imports, controllers: [Routes], providers: [Session, ...providers] })(Root);

  const app = await NestFactory.create(Root, { logger: false, abortOnError: false });
  app.connectMicroservice({ transport: Transport.TCP, options: { host: '127.0.0.1', port: 0 } });
  await app.startAllMicroservices();
  await app.listen(0, '127.0.0.1');
  assert.equal(await (await globalThis.fetch(await app.getUrl())).text(), 'served');
  await app.close();
}

await serve({ inject: [Session] });
const original = takeSnapshot();
const { Activator, ActivatorModule, Cached, Current, Factory, provideFactory, provideInstance } =
  await import('nestjs-activator');
const tracking = () => [ActivatorModule.forRoot({ trackRequests: true, afterEnd: 'refuse' })];
const create = (_, ...factories) => Promise.all(factories.map((it) => (it.get ?? it.create)?.()));

for (const application of [
  {
    providers: [
      ...[{}, { scope: Scope.REQUEST }, { scope: Scope.TRANSIENT }, { dispose: 'shutdown' }].map(
        (it) => Factory(Pool, it),
      ),
      Factory(Search),
      provideFactory('SEARCHES', Search),
      provideInstance(Pool, { useArgs: () => [] }),
    ],
    use: create,
  },
  {
    imports: [ActivatorModule.forRoot()],
    providers: [Cached(Factory(Pool))],
    use: create,
  },
  {
    imports: [ActivatorModule.forRoot()],
    inject: [Activator],
    async use(request, activator) {
      await activator.forRequest(request).create(Search);
      const scope = activator.createScope();
      await scope.run(() => activator.current().resolve(Session));
      await scope.dispose();
    },
  },
  { imports: tracking(), providers: [Factory(Search, { context: 'current' })], use: create },
]) {
  await serve(application);
  assert.deepEqual(changesSince(original), []);
}

const WRAPPERS = [
  'GuardsConsumer.prototype.tryActivate',
  'InterceptorsConsumer.prototype.intercept',
];
for (const application of [
  { providers: [Factory(Search, { dispose: 'request' })], use: create },
  { providers: [provideInstance(Search, { dispose: 'request' })] },
  { providers: [Cached(Factory(Pool, { scope: Scope.REQUEST }))], use: create },
  { imports: tracking(), providers: [Cached(Factory(Pool))], use: create },
]) {
  await serve(application);
  assert.deepEqual(changesSince(original), WRAPPERS);
}

class Reader {
  constructor(session) {
    this.session = session;
  }
}
Current()(injectable(Reader, [Session]), undefined, 0);
await serve({
  imports: tracking(),
  providers: [Reader],
  use: (_, reader) => assert.ok(reader.session instanceof Session),
});
assert.deepEqual(
  changesSince(original),
  [...WRAPPERS, 'Injector.prototype.lookupComponent'].sort(),
);

// A hot reload keeps Nest. The wrappers of the first copy must serve the next, with none added.
const wrapped = takeSnapshot();
for (const file of Object.keys(require.cache))
  if (file.includes('nestjs-activator')) delete require.cache[file];
const reloaded = require('nestjs-activator');
assert.notEqual(reloaded.Factory, Factory);
let disposed = 0;
await serve({
  providers: [reloaded.Factory(Search, { dispose: 'request', disposer: () => disposed++ })],
  use: create,
});
assert.deepEqual([changesSince(wrapped), disposed], [[], 1]);
console.log(`left ${objects.size} objects of Nest as they were, but for the three wrappers`);
