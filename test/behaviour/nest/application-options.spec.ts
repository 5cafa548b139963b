import { describe, expect, it } from '@jest/globals';
import {
  forwardRef,
  Inject,
  Injectable,
  Scope,
  type ModuleMetadata,
  type Provider,
} from '@nestjs/common';
import { NestFactory, SerializedGraph } from '@nestjs/core';
import {
  Activator,
  ActivatorModule,
  Assisted,
  Factory,
  ParameterPackage,
  provideFactory,
  provideInstance,
  providePackage,
} from 'nestjs-activator';
import { boot, closeLater, defineModule, withRoot } from '../support/app.js';
import { nestVersion } from '../support/version.js';

async function start(metadata: ModuleMetadata, options: object) {
  const settings = { logger: false, abortOnError: false, ...options } as const;
  return closeLater(await NestFactory.createApplicationContext(defineModule(metadata), settings));
}

describe('where Nest hashes dynamic modules', () => {
  class Options extends ParameterPackage<{ name: string }>() {}
  @Injectable()
  class Bucket {
    constructor(@Assisted() readonly name: Assisted<string>) {}
  }
  const named = (name: string) =>
    class Product {
      name = name;
    };

  it.each<[string, (name: string) => Provider]>([
    ['a value of providePackage', (name) => providePackage(Options, { useValue: { name } })],
    [
      'a function of providePackage',
      (name) => providePackage(Options, { useFactory: () => ({ name }) }),
    ],
    [
      'provideInstance',
      (name) => provideInstance(Bucket, { provide: Options, useArgs: () => [name] }),
    ],
    ['provideFactory', (name) => provideFactory<any, any>(Options, named(name))],
  ])('two stay apart if they differ only in %s', async (_, provide) => {
    const Storage = defineModule({}, 'Storage');
    const user = (name: string) => {
      const imports = [{ module: Storage, providers: [provide(name)], exports: [Options] }];
      const useFactory = (it: any) => (it.create?.() ?? it).name;
      return defineModule(
        { imports, providers: [{ provide: name, inject: [Options], useFactory }] },
        name,
      );
    };
    const app = await start(
      { imports: [user('public'), user('private')] },
      { moduleIdGeneratorAlgorithm: 'deep-hash' },
    );

    expect([app.get('public'), app.get('private')]).toEqual(['public', 'private']);
  });
});

it.each([{ snapshot: true }, { snapshot: true, preview: true }])(
  'starts under %j, with the same graph each time',
  async (options) => {
    class Report {
      [Symbol.dispose]() {}
    }
    const providers = [
      Factory(Report),
      provideFactory('REPORTS', Report, { dispose: 'request' }),
      provideInstance(Report, { dispose: 'request' }),
    ];
    const metadata = withRoot({ imports: [ActivatorModule.forFeature()], providers });
    const graph = async () => (await start(metadata, options)).get(SerializedGraph).toJSON();
    const [first, second] = [await graph(), await graph()];

    expect(first.status).toBe('complete');
    expect(Object.keys(second.nodes)).toEqual(Object.keys(first.nodes));
  },
);

(/^(10|11\.0)\./.test(nestVersion) ? it.skip : it)(
  "passes a product's transients through instrument",
  async () => {
    @Injectable({ scope: Scope.TRANSIENT })
    class Client {}
    @Injectable()
    class Job {
      constructor(readonly client: Client) {}
    }
    class Jobs extends Factory(Job) {}
    const proxies = new WeakSet<object>();
    const instanceDecorator = (it: any) => {
      if (![Client, Jobs, Activator].some((type) => it instanceof type)) return it;
      const proxy = new Proxy(it, {});
      return (proxies.add(proxy), proxy);
    };
    const app = await start(withRoot({ providers: [Client, Jobs] }), {
      instrument: { instanceDecorator },
    });
    const jobs = [app.get(Jobs).create(), await app.get(Activator).create(Job)];

    expect(jobs.map(({ client }) => proxies.has(client))).toEqual([true, true]);
  },
);

it('builds a provider that is in a forwardRef cycle with its consumer', async () => {
  @Injectable()
  class Service {
    constructor(@Inject(forwardRef(() => 'REPOSITORY')) readonly repository: any) {}
  }
  @Injectable()
  class Repository {
    constructor(@Inject(forwardRef(() => Service)) readonly service: Service) {}
  }
  const useFactory = (activator: Activator) => activator.create(Repository);
  const app = await boot(
    withRoot({ providers: [Service, { provide: 'REPOSITORY', inject: [Activator], useFactory }] }),
  );

  expect(app.get(Service).repository.service).toBe(app.get(Service));
});
