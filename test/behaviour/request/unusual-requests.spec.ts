import { beforeEach, describe, expect, it } from '@jest/globals';
import {
  Controller,
  Get,
  Inject,
  Injectable,
  Req,
  Scope,
  type MiddlewareConsumer,
} from '@nestjs/common';
import { ContextIdFactory, LazyModuleLoader, ModuleRef, REQUEST } from '@nestjs/core';
import { Ctx, EventPattern, Server } from '@nestjs/microservices';
import { Activator, Assisted, Factory } from 'nestjs-activator';
import { closeLater, compile, defineModule, failure, logger, withRoot } from '../support/app.js';
import { platforms, serve } from '../support/server.js';
import { gate, sleep, until } from '../support/time.js';

const closed: string[] = [];
beforeEach(() => void closed.splice(0));

@Injectable()
class Client {
  constructor(@Assisted() readonly name: Assisted<string>) {}
  quit() {
    closed.push(`quit ${this.name}`);
  }
  [Symbol.dispose]() {
    closed.push(this.name);
  }
}
class Clients extends Factory(Client, { dispose: 'request' }) {}

@Injectable({ scope: Scope.REQUEST })
class Unit {
  constructor(@Inject(REQUEST) readonly request: any) {}
}

@Injectable()
class Job {
  constructor(
    readonly clients: Clients,
    readonly unit: Unit,
  ) {}
}

describe.each(platforms)('a request on %s', (_, adapter) => {
  it('is known by what it is, whatever fields it has been given', async () => {
    @Controller()
    class Routes {
      constructor(private readonly activator: Activator) {}
      @Get()
      async get(@Req() request: any) {
        Object.assign(request.raw ?? request, {
          raw: Buffer.from('body'),
          req: { id: 1 },
          getContext: () => ({}),
        });
        const { clients, unit } = await this.activator.forRequest(request).create(Job);
        clients.create('a');
        return [unit.request === request];
      }
    }
    expect(
      await (
        await serve(adapter(), { controllers: [Routes], providers: [Clients, Unit] })
      ).json('/'),
    ).toEqual([true]);
    await until(() => closed.length === 1);
  });

  it('keeps its products for a middleware whose client has left, and for the handler after it', async () => {
    const [started, finish] = [gate(), gate()];
    @Injectable()
    class Slow {
      constructor(private readonly clients: Clients) {}
      async use(_request: unknown, _response: unknown, next: () => void) {
        this.clients.create('a');
        started.open();
        await finish.passed;
        closed.push('middleware');
        next();
      }
    }
    const feature = defineModule({ providers: [Clients] });
    feature.prototype.configure = (consumer: MiddlewareConsumer) =>
      consumer.apply(Slow).forRoutes('slow');
    const { url } = await serve(adapter(), { imports: [feature] });
    const client = new AbortController();
    fetch(`${url}/slow`, { signal: client.signal }).catch(() => undefined);
    await started.passed;
    client.abort();
    await sleep(60);
    finish.open();

    await until(() => closed.length === 2);
    expect(closed).toEqual(['middleware', 'a']);
  });

  it('ends the products of a lazy module, from the first request on', async () => {
    const lazy = defineModule({ providers: [Clients] });
    @Controller()
    class Routes {
      private ref?: ModuleRef;
      constructor(private readonly loader: LazyModuleLoader) {}
      @Get()
      async get(@Req() request: object) {
        // On Nest 10, loading a module twice breaks its request-scoped providers.
        const ref = (this.ref ??= await this.loader.load(() => lazy));
        const context = ContextIdFactory.getByRequest(request);
        ref.registerRequestByContextId(request, context);
        (await ref.resolve(Clients, context)).create('a');
        await sleep(10);
        return closed;
      }
    }
    const { json } = await serve(adapter(), { controllers: [Routes] });

    expect([await json('/'), await json('/')]).toEqual([[], ['a']]);
    await until(() => closed.length === 2);
  });
});

describe('a custom transport', () => {
  class Queue extends Server {
    listen(ready: () => void) {
      ready();
    }
    close() {}
    on() {}
    unwrap(): any {}
    deliver(pattern: string, context?: object) {
      return this.messageHandlers.get(pattern)!({}, context);
    }
  }
  async function start(...controllers: any[]) {
    const queue = new Queue();
    const module = await compile(withRoot({ controllers, providers: [Clients, Unit] }));
    await closeLater(module.createNestMicroservice({ strategy: queue, logger })).listen();
    return queue;
  }

  it("gets a handler's plain result, and ends what its constructor has created", async () => {
    @Controller()
    class Orders {
      constructor(clients: Clients) {
        clients.create('a');
      }
      @EventPattern('order')
      order(..._args: unknown[]): any {
        return closed.length;
      }
    }
    expect(await (await start(Orders)).deliver('order')).toBe(0);
    await until(() => closed.length === 1);
  });

  it('is refused a context object that two messages use at once', async () => {
    @Controller()
    class Orders {
      constructor(private readonly activator: Activator) {}
      @EventPattern('order')
      async order(@Ctx() context: any, ..._rest: unknown[]): Promise<any> {
        await sleep(1);
        return (await failure(() => this.activator.forRequest(context))).code;
      }
    }
    const [queue, context] = [await start(Orders), {}];

    expect(await Promise.all([1, 2].map(() => queue.deliver('order', context)))).toEqual(
      Array(2).fill('UNOBSERVABLE_REQUEST'),
    );
  });
});
