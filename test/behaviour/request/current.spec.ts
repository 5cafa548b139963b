import { Agent, request as send } from 'node:http';
import { describe, expect, it } from '@jest/globals';
import {
  Controller,
  Get,
  Inject,
  Injectable,
  Post,
  Scope,
  UseInterceptors,
  type DynamicModule,
} from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { ExpressAdapter, FileInterceptor } from '@nestjs/platform-express';
import { Activator, ActivatorModule, Assisted, Factory } from 'nestjs-activator';
import {
  boot,
  closeLater,
  compile,
  expectError,
  failure,
  logger,
  withRoot,
} from '../support/app.js';
import { CLS_REQ, ClsModule, ClsService } from '../support/cls.js';
import { platforms } from '../support/server.js';
import { sleep } from '../support/time.js';

@Injectable({ scope: Scope.REQUEST })
class User {
  readonly name: string;
  constructor(@Inject(REQUEST) request: any) {
    this.name = request.headers?.user ?? request.user;
  }
}

@Injectable()
class Task {
  constructor(
    readonly user: User,
    @Assisted() readonly id: Assisted<number>,
  ) {}
}

class Tasks extends Factory(Task, { context: 'current' }) {}

@Injectable()
class Service {
  constructor(readonly tasks: Tasks) {}
  async whoAmI() {
    await sleep(1);
    return (await this.tasks.create(1)).user.name;
  }
}

const providers = [User, Tasks, Service];
const tracking = () => ActivatorModule.forRoot({ trackRequests: true });

async function start(
  adapter: any,
  controller: any,
  imports: DynamicModule[] = [tracking()],
  prepare?: (app: any) => void,
) {
  const module = await compile({ imports, controllers: [controller], providers });
  const app = closeLater(
    module.createNestApplication(adapter, { logger, forceCloseConnections: true }),
  );
  prepare?.(app);
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  const ask = async (user: string, init: RequestInit = {}) =>
    (await fetch(url, { ...init, headers: { ...init.headers, user } })).text();
  return { app, url, ask };
}

@Controller()
class Routes {
  constructor(private readonly service: Service) {}
  @Get()
  get() {
    return this.service.whoAmI();
  }
  @Post()
  post() {
    return this.service.whoAmI();
  }
}

describe("{ context: 'current' }", () => {
  it('leaves its consumers singletons, and takes the context that run() names', async () => {
    const app = await boot(withRoot({ providers }));
    const [service, activator] = [app.get(Service), app.get(Activator)];
    const [ann, bob] = ['ann', 'bob'].map((user) => activator.createScope({ user }));
    const whoAmI = () => service.whoAmI();

    expect(
      await Promise.all([
        ann.run(whoAmI),
        ann.run(() => bob.run(whoAmI)),
        activator.forRequest({ user: 'cy' }).run(whoAmI),
      ]),
    ).toEqual(['ann', 'bob', 'cy']);
    expect((await ann.run(() => activator.current().create(Task, 1))).user).toBe(
      await app.resolve(User, ann.contextId),
    );
    expect(
      (await ann.run(() => service.tasks.with(User, { name: 'dee' }).create(1))).user.name,
    ).toBe('dee');
    await expect(service.tasks.create(1)).rejects.toThrow(/trackRequests.*run/);
    await expectError(() => ann.run(() => activator.run(whoAmI)), 'MISSING_CONTEXT');
    await expectError(() => activator.current(), 'MISSING_CONTEXT');
  });

  it('stays current for a job that a worker waits for at shutdown', async () => {
    const worker = { provide: 'WORKER', useValue: { onApplicationShutdown: () => job } };
    const app = await boot(withRoot({ providers: [...providers, worker] }));
    const scope = app.get(Activator).createScope({ user: 'ann' });
    const job: Promise<string> = scope.run(() => sleep(20).then(() => app.get(Service).whoAmI()));
    await app.close();

    expect(await job).toBe('ann');
  });

  it('is checked at start-up', async () => {
    await expectError(() => compile({ providers: [Tasks] }), 'MISSING_DEPENDENCY', 'User');
    await expectError(
      () => Factory(Task, { context: 'current', durable: true } as any),
      'INVALID_ARGUMENT',
      'singleton',
    );
    await expectError(
      () => ActivatorModule.forRoot({ trackRequests: 1 as any }),
      'INVALID_ARGUMENT',
    );
  });
});

describe.each(platforms)('trackRequests on %s', (_, adapter) => {
  it('survives a body that comes in pieces, on one keep-alive connection', async () => {
    const { url } = await start(adapter(), Routes);
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    const ask = (user: string) =>
      new Promise((done) => {
        const headers = { user, 'content-type': 'application/json' };
        const call = send(url, { method: 'POST', agent, headers }, (response) =>
          done(response.toArray().then(String)),
        );
        call.write('{');
        setTimeout(() => call.end('}'), 10);
      });

    expect(await Promise.all(['ann', 'bob', 'cy'].map(ask))).toEqual(['ann', 'bob', 'cy']);
    agent.destroy();
  });

  it('keeps two applications apart', async () => {
    const other = await start(adapter(), Routes);
    @Controller()
    class Nosy {
      @Get()
      async get() {
        return (await failure(() => other.app.get(Service).whoAmI())).code;
      }
    }
    expect(await (await start(adapter(), Nosy)).ask('ann')).toBe('MISSING_CONTEXT');
  });

  it.each(['before', 'after'])(
    'works when set up %s nestjs-cls, and with its proxy of the request',
    async (order) => {
      @Controller()
      class Both {
        constructor(
          @Inject(CLS_REQ) private readonly request: object,
          @Inject(ClsService) private readonly cls: any,
          private readonly activator: Activator,
          private readonly tasks: Tasks,
        ) {}
        @Get()
        async get() {
          await sleep(2);
          const { user } = await this.activator.forRequest(this.request).create(Task, 1);
          return `${user.name} ${this.cls.get('user')} ${user === (await this.tasks.create(1)).user}`;
        }
      }
      const setup = (cls: any, request: any) => cls.set('user', request.headers.user);
      const imports = [
        tracking(),
        ClsModule.forRoot({ global: true, middleware: { mount: true, setup } }),
      ];
      const { ask } = await start(
        adapter(),
        Both,
        order === 'before' ? imports : imports.reverse(),
      );

      expect(await Promise.all(['ann', 'bob'].map((it) => ask(it)))).toEqual([
        'ann ann true',
        'bob bob true',
      ]);
    },
  );
});

describe('trackRequests', () => {
  it('survives an upload', async () => {
    @Controller()
    @UseInterceptors(FileInterceptor('file'))
    class Uploads extends Routes {}
    const body = new FormData();
    body.set('file', new Blob([Buffer.alloc(500_000)]));
    const { ask } = await start(new ExpressAdapter(), Uploads);

    expect(
      await Promise.all(['ann', 'bob'].map((it) => ask(it, { method: 'POST', body }))),
    ).toEqual(['ann', 'bob']);
  });

  it("comes back after a middleware that calls next() in another request's context", async () => {
    const waiting: (() => void)[] = [];
    const batch = (_request: unknown, _response: unknown, next: () => void) => {
      if (waiting.push(next) === 2) waiting.forEach((it) => it());
    };
    const { ask } = await start(new ExpressAdapter(), Routes, undefined, (app) => app.use(batch));

    expect(await Promise.all(['ann', 'bob'].map((it) => ask(it)))).toEqual(['ann', 'bob']);
  });
});
