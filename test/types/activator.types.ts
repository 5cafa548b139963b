import { Module, type Type } from '@nestjs/common';
import {
  Assisted,
  initialize,
  ParameterPackage,
  provideInstance,
  providePackage,
  type Activator,
  type Factory,
} from 'nestjs-activator';
import { some, typeOf } from './exactly.js';

class Config {
  mode = 'live' as const;
}
class Keys {
  async load() {
    return 'key';
  }
}
class Repository {
  constructor(
    readonly keys: Keys,
    @Assisted() _mode: Assisted<'live' | 'test'>,
  ) {}
  async [initialize](_key: string) {}
}
class Plain {
  constructor(
    readonly keys: Keys,
    readonly name: string,
  ) {}
}

export async function activator(activator: Activator) {
  typeOf(activator.create(Repository, 'live', 'key')).is<Promise<Repository>>();
  typeOf(activator.create(Plain, 'name', new Keys())).is<Promise<Plain>>();
  typeOf(activator.create(some<Type<Plain>>(), 1, 2)).is<Promise<Plain>>();
  (await activator.createFactory(Repository)) satisfies Factory<typeof Repository>;
  // @ts-expect-error a value is missing
  await activator.create(Repository, 'live');
  // @ts-expect-error a value is misspelt
  await activator.create(Repository, 'life', 'key');
  // @ts-expect-error a number fits no parameter
  await activator.create(Plain, 1);
  // @ts-expect-error the replacement is no Keys
  activator.with(Keys, {});

  await using scope = activator.createScope();
  typeOf(scope.with(Keys, new Keys()).contextId.id).is<number>();
}

export async function classChosenAtRunTime(activator: Activator, isCsv: boolean) {
  class Csv {
    csv = true;
    constructor(@Assisted() _path: Assisted<string>) {}
  }
  class Json {
    json = true;
    constructor(_keys: Keys, @Assisted() _path: Assisted<string>) {}
  }
  typeOf(await activator.create(isCsv ? Csv : Json, 'out')).is<Csv | Json>();
  // @ts-expect-error neither takes a number
  await activator.create(isCsv ? Csv : Json, 1);
}

class Options extends ParameterPackage<{ mode: 'live' | 'test'; key: string }>() {}

class Client {
  constructor(_options: Options, @Assisted() _hosts: Assisted<string[]>) {}
}

@Module({
  providers: [
    provideInstance(Repository, {
      inject: [Config, Keys],
      useArgs: async (config, keys) => [config.mode, await keys.load()],
    }),
    provideInstance(Repository, { useArgs: () => ['test', 'key'] }),
    provideInstance(Client, { useArgs: async () => [{ mode: 'test', key: '' }, ['a']] }),
    provideInstance(Repository, { inject: ['KEY'], useArgs: (key: string) => ['test', key] }),
    // @ts-expect-error nothing is injected
    provideInstance(Repository, { useArgs: (config) => [config.mode, 'key'] }),
    // @ts-expect-error a value is surplus
    provideInstance(Repository, { useArgs: () => ['test', 'key', 1] }),
    // @ts-expect-error a value is missing
    provideInstance(Repository, { useArgs: () => ['live'] }),
    // @ts-expect-error a value is mistyped
    provideInstance(Repository, { inject: [Keys], useArgs: (keys) => ['live', keys.load()] }),

    providePackage(
      Options,
      { useValue: { mode: 'live' } },
      { inject: [Keys], useFactory: async (keys) => ({ key: await keys.load() }) },
      {
        inject: [Config, Keys],
        useFactory(config, keys) {
          typeOf([config, keys] as const).is<readonly [Config, Keys]>();
          return { mode: config.mode };
        },
      },
      { useFactory: () => ({ mode: 'test' }) },
    ),
    providePackage(Options, { useFactory: async () => ({ mode: 'test', key: '' }) }),
    providePackage(Options, {
      inject: ['KEY'],
      useFactory: (key: string) => ({ mode: 'test', key }),
    }),
    // @ts-expect-error a field is misspelt
    providePackage(Options, { useValue: { mode: 'live', kye: '' } }),
    // @ts-expect-error a field is mistyped
    providePackage(Options, { inject: [Keys], useFactory: (keys) => ({ key: keys.load() }) }),
    // @ts-expect-error it is no package
    providePackage(Keys),
  ],
})
export class Providers {}
