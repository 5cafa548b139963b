// One contender of current.js, in a process of its own: ten services on Fastify, of which the last
// reads the tenant. It tells its parent its port, and its CPU time whenever it is asked.
import { Controller, Injectable, Scope } from '@nestjs/common';
import { NestFactory, REQUEST } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { ActivatorModule, Current } from 'nestjs-activator';
import { route } from './client.js';
import { declareModule, decorate, times } from './fixtures.js';
import { fresh } from './measure.js';

const [way, shape, count] = process.argv.slice(2);

/** On Fastify, a middleware's request has no parsed query, and nestjs-cls sets up in a middleware. */
const tenantOf = (request) => ({ id: request.url.slice('/?n='.length) });

/** nestjs-cls tells its tokens apart by name. */
const declareTenant = (index) =>
  fresh(`class Tenant${index} { constructor(request) { this.id = tenantOf(request).id; } }`, {
    tenantOf,
  });

/** Each gives the tokens that the last service injects, and what the root module needs for them. */
const ways = {
  nothing: () => ({ tokens: [] }),
  trackRequests: () => ({
    tokens: [],
    imports: [ActivatorModule.forRoot({ trackRequests: true })],
  }),
  'request scope'() {
    const providers = times(Number(count), (index) =>
      shape === 'class'
        ? decorate(declareTenant(index), [REQUEST], { scope: Scope.REQUEST })
        : { provide: declareTenant(index), inject: [REQUEST], useFactory: tenantOf },
    );
    return { tokens: providers.map((it) => it.provide ?? it), providers };
  },
  '@Current()': () => ({ ...ways.trackRequests(), ...ways['request scope'](), mark: Current() }),
  async 'nestjs-cls'() {
    const { CLS_REQ, ClsModule, InjectableProxy } = await import('nestjs-cls');
    const tokens = times(Number(count), declareTenant);
    const proxyOf = (provide) => {
      if (shape !== 'class')
        return ClsModule.forFeatureAsync({ provide, inject: [CLS_REQ], useFactory: tenantOf });
      InjectableProxy()(decorate(provide, [CLS_REQ]));
      return ClsModule.forFeature(provide);
    };
    const root = ClsModule.forRoot({ global: true, middleware: { mount: true } });
    return { tokens, imports: [root, ...tokens.map(proxyOf)] };
  },
};

const { tokens, imports = [], providers = [], mark } = await ways[way]();
const names = tokens.map((_, index) => `tenant${index}`);
const isRead = tokens.length > 0 && shape !== 'unreached';
const Last = fresh(`class {
  constructor(${names}) { ${names.map((it) => `this.${it} = ${it};`).join(' ')} }
  run(n) { return ${isRead ? 'this.tenant0.id' : 'n'}; }
}`);
decorate(Last, tokens);
tokens.forEach((_, index) => mark?.(Last, undefined, index));

const services = [isRead ? Last : fresh('class { run(n) { return n; } }')];
Injectable()(services[0]);
while (services.length < 10) {
  const Service = fresh(
    'class { constructor(it) { this.it = it; } run(n) { return this.it.run(n); } }',
  );
  services.push(decorate(Service, [services.at(-1)]));
}

class Routes {
  constructor(first) {
    this.first = first;
  }

  async get({ query: { n } }) {
    return `${await this.first.run(n)} ${n}`;
  }
}
route(decorate(Routes, [services.at(-1)]), 'get', '');
Controller()(Routes);

const root = declareModule({
  imports,
  controllers: [Routes],
  providers: [...providers, ...new Set([Last, ...services])],
});
const app = await NestFactory.create(root, new FastifyAdapter(), { logger: ['error'] });
await app.listen(0, '127.0.0.1');
process.on('message', () => process.send(process.cpuUsage()));
process.on('disconnect', () => process.exit());
process.send(app.getHttpServer().address().port);
