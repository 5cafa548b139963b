import { describe, expect, it } from '@jest/globals';
import {
  Body,
  Global,
  Inject,
  Injectable,
  ParseIntPipe,
  Scope,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import * as library from 'nestjs-activator';
import {
  Activator,
  ActivatorModule,
  Factory,
  initialize,
  ParameterPackage,
  provideInstance,
} from 'nestjs-activator';
import {
  boot,
  bootActivator,
  compile,
  defineModule,
  expectError,
  logged,
  withRoot,
} from '../support/app.js';

@Injectable()
class Database {}

/** A class whose one parameter the compiler has emitted as `type`. */
function taking(type: unknown): any {
  class Product {
    constructor(readonly value: unknown) {}
  }
  Reflect.defineMetadata('design:paramtypes', [type], Product);
  return Product;
}

describe('provideInstance', () => {
  class Nobody {
    canActivate() {
      return false;
    }
  }
  @UseInterceptors(Nobody as any)
  class Intercepted {}
  class Guarded {
    @UseGuards(Nobody)
    salary() {}
  }
  class Piped {
    salary(@Body(ParseIntPipe) _year: number) {}
  }

  it.each<[any, string]>([
    [Intercepted, '@UseInterceptors()'],
    [Guarded, '@UseGuards()'],
    [class Heir extends Guarded {}, '@UseGuards()'],
    [Piped, 'pipe'],
  ])('refuses %p, whose enhancer Nest would leave out', (type, mark) =>
    expectError(
      () => provideInstance(type, { useArgs: () => [] }),
      'INVALID_PROVIDER',
      type.name,
      mark,
      '"providers"',
    ),
  );

  it('takes a class whose enhancers are instances', async () => {
    @UseGuards(new Nobody())
    class Resolver {}
    const app = await boot({ providers: [provideInstance(Resolver, { useArgs: () => [] })] });

    expect(app.get(Resolver)).toBeInstanceOf(Resolver);
  });
});

describe('a class with an initializer that is listed as a provider', () => {
  class Warehouse {
    [initialize]() {}
  }

  it.each([
    ['its factory', { providers: [Warehouse, Factory(Warehouse)] }],
    ['the activator', withRoot({ imports: [defineModule({ providers: [Warehouse] })] })],
  ])('is warned of once, beside %s', async (_, metadata) => {
    await boot(metadata);

    expect(logged).toEqual([expect.stringMatching(/^Warehouse is listed.*provideInstance/)]);
  });

  it('is not, if it has a hook that may call that', async () => {
    class Started extends Warehouse {
      onModuleInit() {}
    }
    await boot(withRoot({ providers: [Started] }));

    expect(logged).toEqual([]);
  });
});

describe('a preview', () => {
  const preview = (...providers: any[]) =>
    NestFactory.createApplicationContext(defineModule(withRoot({ providers })), {
      preview: true,
      logger: false,
      abortOnError: false,
    });

  it.each<[string, () => any]>([
    ["context: 'current'", () => Factory(taking(Database), { context: 'current' })],
    ['a oneOf', () => Factory({ oneOf: { report: taking(Database) } })],
  ])('checks the wiring of %s', async (_, declare) => {
    await expect(preview(declare())).rejects.toThrow('Database');
    await expect(preview(declare(), Database)).resolves.toBeDefined();
  });

  it('refuses a parameter that nothing can fill', () =>
    expectError(() => preview(Factory(taking(String))), 'MISSING_DEPENDENCY'));
});

describe('in a testing module that imports the root module', () => {
  const clock = (useValue: string) => ({ provide: 'CLOCK', useValue });
  const appModule = (...imports: any[]) =>
    defineModule({ imports: [ActivatorModule.forRoot(), ...imports], providers: [clock('app')] });
  const clockIn = async (metadata: object) =>
    (await boot(metadata)).get(Activator).resolve('CLOCK');

  it('the activator sees what that module sees', async () => {
    const global = defineModule({ providers: [clock('global')], exports: ['CLOCK'] }, 'Shared');
    Global()(global);

    expect(
      await clockIn({
        imports: [appModule(defineModule({ providers: [clock('feature')] }, 'Feature'))],
      }),
    ).toBe('app');
    expect(await clockIn({ imports: [appModule(global)] })).toBe('app');
  });

  it("the test's own provider wins", async () => {
    expect(await clockIn({ imports: [appModule()], providers: [clock('test')] })).toBe('test');
  });
});

it('resolves after with(), which reaches only its own token and transients', async () => {
  @Injectable({ scope: Scope.REQUEST })
  class Unit {
    constructor(readonly db: Database) {}
  }
  @Injectable({ scope: Scope.TRANSIENT })
  class Helper extends Unit {}
  const [app, replica] = [await boot(withRoot({ providers: [Database, Unit, Helper] })), {}];
  const scope = app.get(Activator).with(Database, replica, { deep: true }).createScope();

  expect((await scope.resolve(Unit)).db).toBe(app.get(Database));
  expect((await scope.resolve(Helper)).db).toBe(replica);
  expect(await scope.resolve(Database)).toBe(replica);
});

describe('what SWC emits', () => {
  enum Format {
    Csv = 'csv',
  }
  enum Level {
    Low,
  }
  enum Mixed {
    None,
    All = 'all',
  }

  it.each([
    [Format, Format.Csv],
    [Level, Level.Low],
    [Mixed, Mixed.All],
  ])('for the enum %j takes its member by type', async (type, member) => {
    expect(await (await bootActivator()).create(taking(type), member)).toEqual({ value: member });
  });

  it('for Injected is a value that can be imported', async () => {
    class Options extends ParameterPackage<object>() {}
    const Product = taking(library.Injected);
    Inject(Options)(Product, undefined, 0);
    const activator = await bootActivator({ providers: [{ provide: Options, useValue: 'given' }] });

    expect(library.Injected).toBeDefined();
    expect(await activator.create(Product)).toEqual({ value: 'given' });
  });
});

describe('the message', () => {
  it("for a vendor's class names the explicit factory, once", async () => {
    class Sdk {
      constructor(_key: string, _options: object) {}
    }
    const { message } = await expectError(
      () => compile({ providers: [Factory(Sdk)] }),
      'MISSING_METADATA',
    );

    expect(message.match(/Factory\(\{ inject, useFactory \}\)/g)).toHaveLength(1);
  });

  it.each([
    [Function, /\[0\] has no class to inject: its type comes from "import type"/],
    [Object, /\[0\] needs the decorator @Assisted\(\)/],
  ])('for a parameter emitted as %p opens with its likeliest fix', async (type, opening) => {
    await expect(compile({ providers: [Factory(taking(type))] })).rejects.toThrow(opening);
  });
});

describe('what a package has put in a field', () => {
  type Input = { size: number };
  const Base = (): any => ParameterPackage<Input>();
  const sizeOf = (type: unknown, size: number) =>
    (new (Factory(taking(type)))() as any).create({ size });

  it.each<[string, () => unknown]>([
    [
      'a cap after ...args',
      () =>
        class extends Base() {
          constructor(...args: [Input]) {
            super(...args);
            if (this.size > 100) this.size = 100;
          }
        },
    ],
    [
      'a cap from ...args',
      () =>
        class extends Base() {
          constructor(...args: [Input]) {
            super(...args);
            this.size = Math.min(args[0].size, 100);
          }
        },
    ],
    [
      'a cap behind a default parameter',
      () =>
        class extends Base() {
          constructor(input = { size: 1 }) {
            super(input);
            this.size = 100;
          }
        },
    ],
    [
      'a cap beside a #private field',
      () =>
        class extends Base() {
          readonly #limit = 100;
          constructor(...args: [Input]) {
            super(...args);
            this.size = Math.min(this.size, this.#limit);
          }
        },
    ],
  ])('stays if it is %s', (_, declare) => {
    expect(sizeOf(declare(), 5000).value.size).toBe(100);
  });

  it.each<[string, () => unknown]>([
    [
      'whatever a comment says',
      () =>
        class extends Base() {
          size = 20; // as if super(input) had set it
        },
    ],
    [
      'as targets before ES2022 compile it',
      () =>
        class extends Base() {
          constructor(...args: unknown[]) {
            super(...args);
            this.size = 20;
            this.label = `${this.size} rows`;
          }
        },
    ],
  ])("gives way to the caller's value if it is a default, %s", (_, declare) => {
    const type = declare();

    expect([50, 60].map((size) => sizeOf(type, size).value.size)).toEqual([50, 60]);
  });
});
