import assert from 'node:assert/strict';
import { Controller, Scope } from '@nestjs/common';
import { NestFactory, REQUEST } from '@nestjs/core';
import { Activator, ActivatorModule, Factory } from 'nestjs-activator';
import { connect, inParallel, route } from './client.js';
import { A, B, declareClass, declareModule, decorate, singletonProviders } from './fixtures.js';
import { alternate, atMost, printTable, round } from './measure.js';

const Unit = decorate(declareClass(['request']), [REQUEST], { scope: Scope.REQUEST });
const Task = decorate(declareClass(['a', 'b', 'unit', 'value']), [A, B, Unit, String]);
class Tasks extends Factory(Task) {}

const answer = ({ unit, value }) => `${unit.request.query.n} ${value}`;

class Singleton {
  constructor(activator) {
    this.activator = activator;
  }
  async get(request) {
    return answer(await this.activator.forRequest(request).create(Task, request.query.n));
  }
}

class ScopedByHand {
  constructor(a, b, unit) {
    this.create = (value) => new Task(a, b, unit, value);
  }
  get(request) {
    return answer(this.create(request.query.n));
  }
}

class ScopedWithFactory {
  constructor(tasks) {
    this.tasks = tasks;
  }
  get(request) {
    return answer(this.tasks.create(request.query.n));
  }
}

const routes = {
  'singleton controller with forRequest': decorate(Singleton, [Activator]),
  'request-scoped controller, hand-written': decorate(ScopedByHand, [A, B, Unit]),
  'request-scoped controller with a factory': decorate(ScopedWithFactory, [Tasks]),
};

export async function http() {
  const controllers = Object.values(routes);
  for (const controller of controllers) {
    route(controller, 'get', controller.name);
    Controller()(controller);
  }
  const providers = [...singletonProviders, Unit, Tasks];
  const root = declareModule({ imports: [ActivatorModule.forRoot()], controllers, providers });
  const client = await connect(await NestFactory.create(root, { logger: false }));

  const REQUESTS = 1000;
  const trial =
    ({ name }) =>
    async () => {
      const before = performance.now();
      await inParallel(0, REQUESTS, 10, async (n) => {
        assert.equal((await client.send(`/${name}?n=${n}`)).body, `${n} ${n}`);
      });
      return ((performance.now() - before) * 1000) / REQUESTS;
    };
  const trials = Object.entries(routes).map(([title, controller]) => [title, trial(controller)]);
  const us = Object.entries(await alternate(Object.fromEntries(trials), 31, 3));
  await client.close();

  printTable(
    ['route', 'µs per request'],
    us.map(([title, it]) => [title, round(it)]),
  );
  return [atMost('forRequest, against a request-scoped route', us[0][1] / us[1][1], 1)];
}
