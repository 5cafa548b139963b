import { describe, expect, it } from '@jest/globals';
import { forwardRef, Inject, Injectable, Scope } from '@nestjs/common';
import { ContextIdFactory, INQUIRER, REQUEST } from '@nestjs/core';
import type { TestingModule } from '@nestjs/testing';
import {
  Assisted,
  initialize,
  ParameterPackage,
  provideInstance,
  providePackage,
} from 'nestjs-activator';
import { z } from 'zod';
import { boot, expectError } from '../support/app.js';
import { sleep } from '../support/time.js';

@Injectable()
class Keys {
  async load() {
    await sleep(1);
    return 'k1';
  }
}

function resolveFor(app: TestingModule, token: any, request: object) {
  const context = ContextIdFactory.create();
  app.registerRequestByContextId(request, context);
  return app.resolve(token, context);
}

describe('provideInstance', () => {
  @Injectable()
  class Repository {
    key = '';
    started = false;
    constructor(
      readonly keys: Keys,
      @Assisted() readonly mode: Assisted<string>,
    ) {}
    async [initialize](key: string) {
      this.key = key;
    }
    onModuleInit() {
      this.started = true;
    }
  }

  it('makes an ordinary provider, with its arguments from providers', async () => {
    const app = await boot({
      providers: [
        Keys,
        provideInstance(Repository, {
          inject: [Keys],
          useArgs: async (keys) => ['live', await keys.load()],
        }),
        provideInstance(Repository, { provide: 'SPARE', useArgs: () => ['test', 'k2'] }),
      ],
    });

    expect(app.get(Repository)).toMatchObject({ mode: 'live', key: 'k1', started: true });
    expect(app.get(Repository).keys).toBe(app.get(Keys));
    expect(app.get('SPARE')).toMatchObject({ mode: 'test', key: 'k2' });
  });

  it('is per request if it injects REQUEST', async () => {
    const provider = provideInstance(Repository, {
      inject: [REQUEST],
      useArgs: (request: { mode: string }) => [request.mode, ''],
    });
    const app = await boot({ providers: [Keys, provider] });

    expect((await resolveFor(app, Repository, { mode: 'a' })).mode).toBe('a');
    expect((await resolveFor(app, Repository, { mode: 'b' })).mode).toBe('b');
  });

  it('has the scope of its option, else of its class', async () => {
    @Injectable({ scope: Scope.TRANSIENT })
    class Pad {
      constructor(@Assisted() _size: Assisted<number>) {}
    }
    const app = await boot({
      providers: [
        provideInstance(Pad, { useArgs: () => [1] }),
        provideInstance(Pad, { provide: 'ONE', scope: Scope.DEFAULT, useArgs: () => [1] }),
      ],
    });

    expect(await app.resolve(Pad)).not.toBe(await app.resolve(Pad));
    expect(app.get('ONE')).toBeInstanceOf(Pad);
  });

  it('gives a class without marks its values by type', async () => {
    @Injectable()
    class Plain {
      constructor(
        readonly port: number,
        readonly keys: Keys,
      ) {}
    }
    const app = await boot({ providers: [Keys, provideInstance(Plain, { useArgs: () => [80] })] });

    expect(app.get(Plain)).toEqual(new Plain(80, app.get(Keys)));
  });

  it('names its class to a transient that asks', async () => {
    @Injectable({ scope: Scope.TRANSIENT })
    class Log {
      constructor(@Inject(INQUIRER) readonly owner?: object) {}
    }
    @Injectable()
    class Store {
      constructor(readonly log: Log) {}
    }
    const app = await boot({ providers: [Log, provideInstance(Store, { useArgs: () => [] })] });

    expect(app.get(Store).log.owner?.constructor).toBe(Store);
  });

  it('may be part of a forwardRef cycle', async () => {
    @Injectable()
    class Left {
      constructor(
        @Inject(forwardRef(() => Right)) readonly right: any,
        @Assisted() readonly name: Assisted<string>,
      ) {}
    }
    @Injectable()
    class Right {
      constructor(@Inject(forwardRef(() => Left)) readonly left: any) {}
    }
    const providers = [Right, provideInstance(Left, { useArgs: () => ['l'] })];
    for (const order of [providers, [...providers].reverse()]) {
      const app = await boot({ providers: order });
      expect(app.get(Left).right).toBe(app.get(Right));
      expect(app.get(Right).left).toBe(app.get(Left));
    }
  });

  it('explains bad options and bad arguments', async () => {
    const useArgs = (() => 'secret') as any;

    await expectError(() => provideInstance(Keys, {} as any), 'INVALID_ARGUMENT', '"useArgs"');
    await expectError(
      () => boot({ providers: [provideInstance(Keys, { useArgs })] }),
      'INVALID_ARGUMENT',
      'returned a string',
    );
  });
});

describe('providePackage', () => {
  class Options extends ParameterPackage(
    z.object({ mode: z.string(), key: z.string(), retries: z.number().default(3) }),
  ) {}

  it('merges its sources in order, then runs the schema', async () => {
    @Injectable()
    class Client {
      constructor(readonly options: Options) {}
    }
    const provider = providePackage(
      Options,
      { useValue: { mode: 'test', key: 'none' } },
      { inject: [Keys], useFactory: async (keys) => ({ key: await keys.load() }) },
      { inject: ['MODE'], useFactory: (mode: string) => ({ mode, key: undefined }) },
    );
    const mode = { provide: 'MODE', useValue: 'live' };
    const { options } = (await boot({ providers: [Keys, Client, mode, provider] })).get(Client);

    expect(options).toBeInstanceOf(Options);
    expect({ ...options }).toEqual({ mode: 'live', key: 'k1', retries: 3 });
  });

  it('is per request if a source injects REQUEST', async () => {
    const provider = providePackage(
      Options,
      { useValue: { mode: 'live' } },
      { inject: [REQUEST], useFactory: ({ key }: { key: string }) => ({ key }) },
    );
    const app = await boot({ providers: [provider] });

    expect((await resolveFor(app, Options, { key: 'a' })).key).toBe('a');
    expect((await resolveFor(app, Options, { key: 'b' })).key).toBe('b');
  });

  it('fails at start-up on bad fields', async () => {
    const start = (useValue: any) => boot({ providers: [providePackage(Options, { useValue })] });

    await expectError(() => start({ mode: 'live' }), 'INVALID_PARAMETERS', 'refused: key');
    await expectError(() => start(undefined), 'INVALID_PARAMETERS', 'source at index [0]');
  });

  it('refuses a class that is no package, and a source that is none', async () => {
    await expectError(() => providePackage(Keys as any), 'INVALID_ARGUMENT', 'provideInstance()');
    await expectError(
      () => providePackage(Options, { mode: 'live' } as any),
      'INVALID_ARGUMENT',
      'useValue, inject, useFactory',
    );
  });
});
