import { ContextIdFactory } from '@nestjs/core';
import {
  ActivatorConstructor,
  Assisted,
  Cached,
  Factory,
  initialize,
  ParameterPackage,
  provideFactory,
  provideInstance,
  Activator,
  type ActivatorScope,
} from 'nestjs-activator';
import { some, typeOf } from './exactly.js';

class Database {
  name = '';
}
class Csv {
  csv = true;
  constructor(_db: Database, @Assisted() _rows: Assisted<number[]>) {}
}
class Json {
  json = true;
  constructor(@Assisted() _rows: Assisted<number[]>, @Assisted() _indent?: Assisted<number>) {}
}
class Upload {
  async [initialize](_bucket: string) {}
}
class Buckets extends Factory({ useFactory: () => (name: string) => ({ name }) }) {}
class Pool {
  version = 1;
  constructor(@Assisted() readonly tenant: Assisted<string>) {}
  async end() {}
}

export function oneOf(text: string) {
  class Formats extends Factory({ oneOf: { csv: Csv, json: Json, up: Upload, s3: Buckets } }) {}
  const formats = some<Formats>();

  typeOf(formats.create('csv', [1])).is<Csv>();
  typeOf(formats.create('json', [1], 2)).is<Json>();
  typeOf(formats.create('up', 'logs')).is<Promise<Upload>>();
  typeOf(formats.create('s3', 'logs')).is<{ name: string }>();
  typeOf(formats.create(some<'csv' | 'json'>(), [1])).is<Csv | Json>();
  typeOf(formats.with(Database, new Database(), { deep: true })).is<Formats>();
  if (formats.has(text)) typeOf(text).is<'csv' | 'json' | 'up' | 's3'>();
  // @ts-expect-error the key is unknown
  formats.create('xml', [1]);
  // @ts-expect-error the key has not been tested
  formats.create(text, [1]);
  // @ts-expect-error these are another entry's arguments
  formats.create('csv', 'logs');
  // @ts-expect-error the arguments fit only one of the keys
  formats.create(some<'csv' | 's3'>(), [1]);
  // @ts-expect-error an entry is no class
  Factory({ oneOf: { csv: 'Csv' } });

  enum Kind {
    Text,
    Data,
  }
  class Kinds extends Factory({ oneOf: { [Kind.Text]: Csv, [Kind.Data]: Json } }) {}
  typeOf(some<Kinds>().create(Kind.Data, [])).is<Json>();
  typeOf(some<Kinds>().create(some<Kind>(), [])).is<Csv | Json>();
  Factory({ oneOf: { csv: Csv } }, { dispose: 'shutdown', disposer: (it) => it.csv });
}

export async function cached() {
  class Pools extends Cached(Factory(Pool, { disposer: (pool) => pool.end() }), {
    max: 100,
    isStale: (pool, tenant) => pool.tenant !== tenant,
  }) {}
  class Uploads extends Cached(Factory(Upload)) {}
  class Sheets extends Cached(Factory(Csv), { key: (rows) => rows.length }) {}
  class Drivers extends Cached(Factory({ oneOf: { pool: Pool, up: Upload } })) {}
  const pools = some<Pools>();

  typeOf(pools.get).is<(tenant: string) => Pool>();
  typeOf(pools.create('north')).is<Pool>();
  typeOf(some<Uploads>().get('logs')).is<Promise<Upload>>();
  typeOf(some<Drivers>().get('pool', 'north')).is<Pool>();
  await pools.evict('north');
  await pools.clear((pool) => pool.version < 2);
  await some<Uploads>().clear((upload) => upload instanceof Upload);
  await some<Sheets>().evict(2);
  await some<Drivers>().evict('pool', 'north');
  // @ts-expect-error the key is missing
  await pools.evict();
  // @ts-expect-error it takes what key returns
  await some<Sheets>().evict([1]);
  // @ts-expect-error an array is no key
  Cached(Factory(Csv));
  // @ts-expect-error a class is no factory
  Cached(Pool);
  // @ts-expect-error the option is misspelt
  Cached(Factory(Pool), { idle: 5 });

  class Options extends ParameterPackage<{ version: number }>() {}
  class Client {
    constructor(
      @Assisted() _tenant: Assisted<string>,
      readonly options: Options,
    ) {}
  }
  Cached(Factory(Client), {
    key: (tenant) => tenant,
    isStale: (client, _tenant, options) => client.options.version !== options.version,
  });
}

export async function current(activator: Activator) {
  class Channel {
    private constructor() {}
    @ActivatorConstructor()
    static open(@Assisted() _name: Assisted<string>) {
      return new Channel();
    }
  }
  abstract class Later {
    abstract create(tenant: string): Promise<Pool>;
  }
  abstract class Now {
    abstract create(tenant: string): Pool;
  }
  class Pools extends Factory(Pool, {
    context: 'current',
    dispose: 'request',
    disposer: (it) => it.end(),
  }) {}
  class Channels extends Factory(Channel, { context: 'current', using: 'open' }) {}
  class Names extends Factory(
    { useFactory: () => (id: number) => `${id}` },
    { context: 'current' },
  ) {}
  class Formats extends Factory({ oneOf: { csv: Csv, up: Upload } }, { context: 'current' }) {}

  typeOf(some<Pools>().create).is<(tenant: string) => Promise<Pool>>();
  typeOf(some<Channels>().create).is<(name: string) => Promise<Channel>>();
  typeOf(some<Names>().create).is<(id: number) => Promise<string>>();
  typeOf(some<Formats>().create('csv', [])).is<Promise<Csv>>();
  typeOf(activator.current().create(Pool, 'north')).is<Promise<Pool>>();
  typeOf(activator.createScope({}, { durable: true }).run(() => 1)).is<number>();
  await activator.forContext(ContextIdFactory.create()).create(Pool, 'north');
  provideFactory(Later, Pool, { context: 'current' });
  // @ts-expect-error the contract is synchronous
  provideFactory(Now, Pool, { context: 'current' });
  // @ts-expect-error it is a singleton
  Factory(Pool, { context: 'current', durable: true });
  // @ts-expect-error the constructor is private
  Factory(Channel, { context: 'current' });
}

export function lifetimes() {
  provideInstance(Database, { provide: 'REPLICA' });
  provideInstance(Database, { dispose: 'request', disposer: (db) => db.name });
  provideInstance(Pool, { dispose: 'request', useArgs: () => ['north'] });
  // @ts-expect-error it takes a value
  provideInstance(Pool, { dispose: 'request' });
  // @ts-expect-error Nest ends singletons itself
  provideInstance(Database, { dispose: 'shutdown' });
  // @ts-expect-error a pool has no such method
  Factory(Pool, { disposer: (pool) => pool.quit });
}

// A subclass needs these five methods and no more.
export class FakeActivator extends Activator {
  create: Activator['create'] = some();
  createFactory: Activator['createFactory'] = some();
  with(_token: unknown, _value: unknown): this {
    return this;
  }
  forRequest(_request: object): Activator {
    return this;
  }
  createScope(_payload?: unknown): ActivatorScope {
    return some<ActivatorScope>();
  }
}
