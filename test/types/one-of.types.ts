import { Assisted, Factory, initialize, type OneOfFactory } from 'nestjs-activator';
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
  typeOf(some<Parameters<Formats['release']>>()).is<[Csv | Json | Upload | { name: string }]>();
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

// An entry that injects its own table names it by its type.
class Branch {
  constructor(
    readonly nodes: OneOfFactory<{ branch: typeof Branch }>,
    @Assisted() readonly depth: Assisted<number>,
  ) {}
}
class Nodes extends Factory({ oneOf: { branch: Branch } }) {}
typeOf(some<Nodes>().create('branch', 1).nodes.create('branch', 2)).is<Branch>();

// `release` is a property, so a subclass may make it an accessor.
export class Guarded extends Factory({ oneOf: { csv: Csv } }) {
  override get release() {
    return (_product: Csv) => Promise.resolve();
  }
}
