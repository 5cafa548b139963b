import { connect } from 'node:net';
import { PassThrough } from 'node:stream';
import { beforeEach, describe, expect, it } from '@jest/globals';
import {
  BadRequestException,
  Controller,
  Get,
  Injectable,
  Module,
  Req,
  StreamableFile,
  UseGuards,
  UseInterceptors,
  type MiddlewareConsumer,
} from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { timer } from 'rxjs';
import { Activator, Assisted, Factory, initialize } from 'nestjs-activator';
import { failure, logged } from '../support/app.js';
import { platforms, serve } from '../support/server.js';
import { gate, sleep, survivors, until } from '../support/time.js';

let events: string[];
let hold: ReturnType<typeof gate<void>>;
let stream: PassThrough;
let refs: Record<string, WeakRef<object>>;

beforeEach(() => {
  [events, hold, stream, refs] = [[], gate(), new PassThrough(), {}];
});

@Injectable()
class Lock {
  constructor(@Assisted() readonly name: Assisted<string>) {
    events.push(`+${name}`);
  }
  async [initialize]() {
    if (this.name === 'slow') await hold.passed;
  }
  [Symbol.dispose]() {
    events.push(`-${this.name}`);
    if (this.name === 'bad') throw new Error('stuck');
  }
}

class Locks extends Factory(Lock, { dispose: 'request' }) {}
class OtherLocks extends Factory(Lock, { dispose: 'request' }) {}

@Injectable()
class Refusal {
  constructor(readonly locks: Locks) {}
  async canActivate() {
    return !(await this.locks.create('guard'));
  }
}

@Injectable()
class Early {
  constructor(readonly locks: Locks) {}
  async use(_request: unknown, _response: unknown, next: () => void) {
    await this.locks.create('middleware');
    next();
  }
}

@Controller()
class Routes {
  constructor(
    readonly locks: Locks,
    readonly others: OtherLocks,
  ) {}

  @Get(['success', 'early'])
  async success(@Req() request: object) {
    refs = { request: new WeakRef(request), lock: new WeakRef(await this.locks.create('a')) };
    await this.others.create('bad');
    await this.locks.release(await this.locks.create('released'));
    await this.locks.create('c');
  }

  @Get('exception')
  async exception() {
    await this.locks.create('a');
    throw new BadRequestException();
  }

  @Get('refused')
  @UseGuards(Refusal)
  refused() {}

  @Get('stream')
  async stream() {
    await this.locks.create('a');
    stream.write('first');
    return new StreamableFile(stream);
  }

  @Get('hang')
  async hang() {
    await this.locks.create('a');
    await hold.passed;
    await this.locks.create('late');
  }

  @Get('slow')
  slow() {
    void failure(() => this.locks.create('slow')).then(({ code }) => events.push(code));
  }
}

@Controller()
class SingletonRoutes {
  constructor(readonly activator: Activator) {}

  @Get('joined')
  async joined(@Req() request: object) {
    await (await this.activator.forRequest(request).create(Refusal)).locks.create('a');
  }
}

@Module({ controllers: [Routes, SingletonRoutes], providers: [Locks, OtherLocks] })
class Feature {
  configure(consumer: MiddlewareConsumer) {
    consumer.apply(Early).forRoutes('early');
  }
}

async function expectEvents(...expected: string[]) {
  await until(() => events.length >= expected.length);
  await sleep(10);
  expect(events).toEqual(expected);
}

const success = ['+a', '+bad', '+released', '-released', '+c', '-c', '-bad', '-a'];

describe.each(platforms)("{ dispose: 'request' } on %s", (_, adapter) => {
  const start = async () => (await serve(adapter(), { imports: [Feature] })).url;
  const send = async (...paths: string[]) => {
    const socket = connect(+new URL(await start()).port, '127.0.0.1');
    socket.write(paths.map((path) => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`).join(''));
    return socket;
  };

  it.each([
    ['success', 200, success],
    ['early', 200, ['+middleware', ...success, '-middleware']],
    ['exception', 400, ['+a', '-a']],
    ['refused', 403, ['+guard', '-guard']],
    ['joined', 200, ['+a', '-a']],
  ])('disposes once, newest first, after /%s', async (path, status, expected) => {
    expect((await fetch(`${await start()}/${path}`)).status).toBe(status);
    await expectEvents(...expected);
  });

  it('logs a disposer that throws, and keeps nothing of the request', async () => {
    await fetch(`${await start()}/success`);
    await expectEvents(...success);

    expect(logged).toEqual(['Lock failed to dispose: stuck']);
    expect(await survivors(refs)).toEqual([]);
  });

  it('waits for the end of a streamed response', async () => {
    const response = await fetch(`${await start()}/stream`);
    await expectEvents('+a');
    stream.end(', last');

    expect(await response.text()).toBe('first, last');
    await expectEvents('+a', '-a');
  });

  it('lets the handler finish when the client leaves, and disposes then', async () => {
    const socket = await send('/hang');
    await expectEvents('+a');
    socket.destroy();
    await sleep(50);
    await expectEvents('+a');
    hold.open();
    await expectEvents('+a', '+late', '-late', '-a');
  });

  it('disposes for a pipelined request too', async () => {
    const socket = await send('/hang', '/hang');
    await expectEvents('+a', '+a');
    socket.destroy();
    await sleep(50);
    hold.open();
    await expectEvents('+a', '+a', '+late', '+late', '-late', '-a', '-late', '-a');
  });

  it('disposes a product whose initializer outlasts the request', async () => {
    await fetch(`${await start()}/slow`);
    await sleep(50);
    await expectEvents('+slow');
    hold.open();
    await expectEvents('+slow', '-slow', 'SCOPE_ENDED');
  });
});

it("disposes after a request made with Fastify's inject()", async () => {
  const { app } = await serve(new FastifyAdapter(), { imports: [Feature] });
  await (app as any).inject({ url: '/success' });

  await expectEvents(...success);
});

it.each(platforms)(
  'disposes on %s when the client leaves and Nest drops the observable unanswered',
  async (_, adapter) => {
    @Controller()
    @UseInterceptors({ intercept: (_context, next) => next.handle() })
    class Streams {
      constructor(readonly locks: Locks) {}
      @Get()
      async get() {
        await this.locks.create('stream');
        return timer(200);
      }
    }
    const { url } = await serve(adapter(), { controllers: [Streams], providers: [Locks] });
    const client = new AbortController();
    const response = fetch(url, { signal: client.signal }).catch(() => 'left');
    await until(() => events.length === 1);
    client.abort();
    await until(() => events.length === 2);

    expect([await response, events]).toEqual(['left', ['+stream', '-stream']]);
  },
);
