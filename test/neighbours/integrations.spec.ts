import { once } from 'node:events';
import { expect, it } from '@jest/globals';
import { Controller, Get, Injectable, Scope } from '@nestjs/common';
import { CommandBus, CommandHandler, CqrsModule, EventBus, EventsHandler } from '@nestjs/cqrs';
import { EventEmitter2, EventEmitterModule, OnEvent } from '@nestjs/event-emitter';
import { WsAdapter } from '@nestjs/platform-ws';
import { Cron, Interval, ScheduleModule, SchedulerRegistry } from '@nestjs/schedule';
import { MessageBody, SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Activator, Assisted, Current, Factory, InScope, provideInstance } from 'nestjs-activator';
import { interval, map, take } from 'rxjs';
import { WebSocket } from 'ws';
import {
  db,
  events,
  Orders,
  start,
  Tenant,
  transaction,
  Transaction,
} from '../behaviour/current/fixtures.js';
import {
  boot,
  closeLater,
  compile,
  expectError,
  logged,
  withRoot,
} from '../behaviour/support/app.js';
import { launch } from '../behaviour/support/server.js';
import { until } from '../behaviour/support/time.js';

// The decorators beside Nest's own integrations. test/redis/ has BullMQ.

@Injectable()
class Worker {
  constructor(
    protected readonly orders: Orders,
    @Current() protected readonly transaction: Transaction,
  ) {}

  protected async work(name: string) {
    events.push(`${name} for ${await this.orders.list()}, open: ${this.transaction.isOpen}`);
  }
}

it('@nestjs/schedule runs each tick in a scope, in either order of decorators', async () => {
  class Ticks extends Worker {
    @Cron('0 0 1 1 *', { name: 'yearly' })
    @InScope(() => ({ tenant: 'north' }))
    cron() {
      return this.work('cron');
    }

    @InScope(() => ({ tenant: 'south' }))
    @Interval(20)
    interval() {
      return this.work('interval');
    }
  }
  const { app } = await start({
    imports: [ScheduleModule.forRoot()],
    providers: [transaction, Ticks],
  });
  await app.get(SchedulerRegistry).getCronJob('yearly').fireOnTick();
  await until(() => events.includes('close north') && events.includes('close south'));

  expect(events).toContain('cron for north, open: true');
  expect(events).toContain('interval for south, open: true');
  expect(logged).toEqual([]);
});

it('@nestjs/event-emitter serves awaited listeners in the request, and others in a scope', async () => {
  class Listeners extends Worker {
    @OnEvent('awaited')
    @Current()
    async awaited() {
      await this.work('awaited');
    }

    @OnEvent('later')
    @InScope()
    later(_event: { tenant: string }) {
      return this.work('later');
    }
  }
  @Injectable({ scope: Scope.REQUEST })
  class ScopedListener {
    constructor(private readonly transaction: Transaction) {}
    @OnEvent('awaited')
    hear() {
      events.push(`request-scoped, open: ${this.transaction.isOpen}`);
    }
  }
  @Controller()
  class Routes {
    constructor(private readonly emitter: EventEmitter2) {}
    @Get()
    async get() {
      await this.emitter.emitAsync('awaited', { tenant: 'west' });
      this.emitter.emit('later', { tenant: 'south' });
    }
  }
  const providers = [transaction, Listeners, ScopedListener];
  await (
    await start({ imports: [EventEmitterModule.forRoot()], controllers: [Routes], providers })
  ).get();
  await until(() => ['north', 'south', 'west'].every((it) => events.includes(`close ${it}`)));

  expect(events.filter((it) => it.includes('open:')).sort()).toEqual([
    'awaited for north, open: true',
    'later for south, open: true',
    'request-scoped, open: true',
  ]);
  expect(logged).toEqual([]);
});

it('@nestjs/cqrs serves a command in the request, and an event in a scope', async () => {
  class Order {}
  class Ordered {
    readonly tenant = 'south';
  }
  @CommandHandler(Order)
  class OrderHandler extends Worker {
    @Current()
    async execute() {
      await this.work('command');
    }
  }
  @EventsHandler(Ordered)
  class OrderedHandler extends Worker {
    @InScope()
    handle(_event: Ordered) {
      return this.work('event');
    }
  }
  @Controller()
  class Routes {
    constructor(
      private readonly commands: CommandBus,
      private readonly bus: EventBus,
    ) {}
    @Get()
    async get() {
      await this.commands.execute(new Order());
      this.bus.publish(new Ordered());
    }
  }
  const providers = [transaction, OrderHandler, OrderedHandler];
  await (await start({ imports: [CqrsModule.forRoot()], controllers: [Routes], providers })).get();
  await until(() => events.includes('close north') && events.includes('close south'));

  expect(events).toContain('command for north, open: true');
  expect(events).toContain('event for south, open: true');
});

async function connect(...providers: any[]) {
  const { url } = await launch(new ExpressAdapter(), { providers }, (app) =>
    app.useWebSocketAdapter(new WsAdapter(app)),
  );
  const socket = new WebSocket(url.replace('http', 'ws'));
  const answers: unknown[] = [];
  closeLater({ close: async () => socket.terminate() });
  socket.on('message', (it: Buffer) => answers.push(JSON.parse(it.toString())));
  await once(socket, 'open');
  return {
    answers,
    send: (event: string, data: object) => socket.send(JSON.stringify({ event, data })),
  };
}

it("a gateway runs each of a socket's messages in a scope", async () => {
  @WebSocketGateway()
  class Gateway extends Worker {
    @SubscribeMessage('list')
    @InScope()
    list(@MessageBody() _body: object) {
      return this.orders.list();
    }

    @InScope((_socket: unknown, body: object) => body)
    @SubscribeMessage('watch')
    watch(_socket: unknown, _body: object) {
      return interval(1).pipe(
        take(2),
        map(() => this.transaction.tenant.id),
      );
    }
  }
  const { send, answers } = await connect(Tenant, db, Orders, transaction, Gateway);
  send('list', { tenant: 'north' });
  send('watch', { tenant: 'south' });
  await until(() => answers.length === 3 && events.includes('close south'));

  expect(answers.sort()).toEqual(['north', 'south', 'south']);
});

it('a gateway from provideInstance is started', async () => {
  @WebSocketGateway()
  class Gateway {
    constructor(@Assisted() private readonly room: Assisted<string>) {}
    @SubscribeMessage('where')
    where() {
      return this.room;
    }
  }
  const { send, answers } = await connect(
    provideInstance(Gateway, { useArgs: async () => ['lobby'] }),
  );
  send('where', {});
  await until(() => answers.length > 0);

  expect(answers).toEqual(['lobby']);
});

it('a listener from provideInstance is found if it is a singleton, and refused otherwise', async () => {
  @Injectable()
  class Listener {
    constructor(@Assisted() private readonly name: Assisted<string>) {}
    @OnEvent('ping')
    hear() {
      events.push(this.name);
    }
  }
  const listener = (inject: any[]) =>
    provideInstance(Listener, { inject, useArgs: () => ['heard'] });
  const app = await boot({ imports: [EventEmitterModule.forRoot()], providers: [listener([])] });
  app.get(EventEmitter2).emit('ping');
  expect(events).toEqual(['heard']);

  await expectError(
    () => compile({ providers: [Tenant, listener([Tenant])] }),
    'INVALID_PROVIDER',
    'Listener',
    '@OnEvent()',
  );
});

it.each([
  ['@OnEvent()', OnEvent('ping')],
  ['@Cron()', Cron('* * * * *')],
  ['@Interval()', Interval(1000)],
])('%s on a product is warned of once', async (name, decorate) => {
  const declare = () => {
    class Product {
      run() {}
    }
    decorate(Product.prototype, 'run', Object.getOwnPropertyDescriptor(Product.prototype, 'run')!);
    return Product;
  };
  const [Listed, Unlisted] = [declare(), declare()];
  const activator = (await boot(withRoot({ providers: [Factory(Listed)] }))).get(Activator);
  for (const type of [Listed, Unlisted]) await activator.create(type);

  expect(logged).toEqual(Array(2).fill(expect.stringContaining(`Product has ${name}`)));
});
