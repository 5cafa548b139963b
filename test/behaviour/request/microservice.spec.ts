import { beforeEach, describe, expect, it } from '@jest/globals';
import { Controller, Injectable, Scope, UseInterceptors, type CallHandler } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import {
  ClientProxyFactory,
  Ctx,
  EventPattern,
  MessagePattern,
  RpcException,
  Transport,
} from '@nestjs/microservices';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Activator, ActivatorModule, Factory } from 'nestjs-activator';
import { firstValueFrom, interval, map, mergeMap, Subject, take, toArray } from 'rxjs';
import { closeLater, compile, failure, logger, nestFactory, withRoot } from '../support/app.js';
import { sleep, until } from '../support/time.js';

let serial: number;
let disposed: number[];
beforeEach(() => {
  [serial, disposed] = [0, []];
});

@Injectable({ scope: Scope.REQUEST })
class Unit {
  readonly id = ++serial;
}

@Injectable()
class Work {
  constructor(readonly unit: Unit) {}
  [Symbol.dispose]() {
    disposed.push(this.unit.id);
  }
}

class Works extends Factory(Work, { dispose: 'request' }) {}

@Injectable()
class Handler {
  constructor(readonly works: Works) {}
}

@Controller()
class Scoped {
  constructor(readonly works: Works) {}

  @MessagePattern('injected')
  injected() {
    return [this.works.create().unit.id, this.works.create().unit.id];
  }

  @MessagePattern('fail')
  fail() {
    this.works.create();
    throw new RpcException('no');
  }

  @MessagePattern('stream')
  stream() {
    this.works.create();
    return interval(5).pipe(
      take(3),
      map(() => disposed.length),
    );
  }

  @EventPattern('event')
  async event(_data: unknown, ..._rest: unknown[]) {
    await sleep(5);
    this.works.create();
  }
}

@Controller()
class Singleton {
  constructor(readonly activator: Activator) {}

  @MessagePattern('joined')
  async joined(@Ctx() context: object) {
    const id = async () =>
      (await this.activator.forRequest(context).create(Handler)).works.create().unit.id;
    return [await id(), await id()];
  }
}

const tcp = { transport: Transport.TCP, options: { host: '127.0.0.1', port: 0 } } as const;
const compileApp = () =>
  compile(withRoot({ controllers: [Scoped, Singleton], providers: [Unit, Works] }));

function connectTo(service: any) {
  // Nest 10 has no unwrap().
  const { port } = (service.unwrap?.() ?? service.server.server).address();
  const client = ClientProxyFactory.create({ ...tcp, options: { ...tcp.options, port } });
  closeLater({ close: async () => client.close() });
  const send = (pattern: string) => firstValueFrom(client.send(pattern, {}).pipe(toArray()));
  return { client, send };
}

async function standalone() {
  const service = closeLater((await compileApp()).createNestMicroservice({ ...tcp, logger }));
  await service.listen();
  return connectTo(service);
}

async function hybrid(inheritAppConfig = true) {
  const app = closeLater((await compileApp()).createNestApplication({ logger }));
  const service = app.connectMicroservice(tcp, { inheritAppConfig });
  await app.startAllMicroservices();
  await app.init();
  return connectTo(service);
}

async function expectDisposed(...ids: number[]) {
  await until(() => disposed.length >= ids.length);
  await sleep(10);
  expect(disposed).toEqual(ids);
}

describe.each([
  ['a microservice', standalone],
  ['a hybrid application', () => hybrid()],
  ['a hybrid application with a configuration of its own', () => hybrid(false)],
])('messages to %s', (_, start) => {
  it.each(['injected', 'joined'])(
    'each have a context, which ends with them: %s',
    async (pattern) => {
      const { send } = await start();

      expect([...(await send(pattern)), ...(await send(pattern))]).toEqual([
        [1, 1],
        [2, 2],
      ]);
      await expectDisposed(1, 1, 2, 2);
    },
  );

  it('dispose after an exception, a stream and an event', async () => {
    const { client, send } = await start();

    expect(await failure(() => send('fail'))).toMatchObject({ message: 'no' });
    await expectDisposed(1);
    expect(await send('stream')).toEqual([1, 1, 1]);
    await expectDisposed(1, 2);
    client.emit('event', {});
    await expectDisposed(1, 2, 3);
  });
});

// Nothing leads from an application to the configuration that a microservice has for itself.
describe.each([
  ['a global one, with inheritAppConfig', true],
  ['one on the controller, without', false],
])('an interceptor of a microservice whose set-up is deferred: %s', (_, inheritAppConfig) => {
  it('hears a shared connection as its own message', async () => {
    const replies = new Subject<string>();
    const interceptor = {
      intercept: (_context: unknown, next: CallHandler) =>
        next.handle().pipe(mergeMap(() => activator.current().resolve(REQUEST))),
    };
    @Controller()
    @UseInterceptors(...(inheritAppConfig ? [] : [interceptor]))
    class Relay {
      @MessagePattern('relay')
      relay() {
        return replies.pipe(take(1));
      }
    }
    const imports = [ActivatorModule.forRoot({ trackRequests: true })];
    const app = await nestFactory.http({ imports, controllers: [Relay] }, new ExpressAdapter());
    const activator: Activator = app.get(Activator);
    if (inheritAppConfig) app.useGlobalInterceptors(interceptor);
    // Nest 10 has no `deferInitialization`, and its types refuse the key in a literal argument.
    const options = { inheritAppConfig, deferInitialization: true };
    const service = app.connectMicroservice(tcp, options);
    await app.startAllMicroservices();
    await app.init();

    const answer = connectTo(service).send('relay');
    await until(() => replies.observed);
    activator.createScope({ pattern: 'other' }).run(() => replies.next('reply'));

    expect(await answer).toMatchObject([{ pattern: 'relay' }]);
  });
});
