import { Assisted, Cached, Factory, initialize, ParameterPackage } from 'nestjs-activator';
import { some, typeOf } from './exactly.js';

class Database {
  name = '';
}
class Csv {
  csv = true;
  constructor(_db: Database, @Assisted() _rows: Assisted<number[]>) {}
}
class Upload {
  async [initialize](_bucket: string) {}
}
class Pool {
  version = 1;
  constructor(@Assisted() readonly tenant: Assisted<string>) {}
  async end() {}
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
  typeOf(pools.peek('north')).is<Pool | undefined>();
  typeOf(pools.entries()).is<{ key: [tenant: string]; product: Pool }[]>();
  typeOf(some<Uploads>().peek('logs')).is<Upload | undefined>();
  typeOf(some<Sheets>().entries()[0].key).is<[key: number]>();
  for (const { key } of pools.entries()) await pools.evict(...key);
  Cached(Factory(Pool), { maxAgeMs: 1, timeoutMs: 1 });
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
