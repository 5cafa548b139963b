import { ContextIdFactory } from '@nestjs/core';
import {
  ActivatorConstructor,
  Assisted,
  Factory,
  initialize,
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
class Upload {
  async [initialize](_bucket: string) {}
}
class Pool {
  version = 1;
  constructor(@Assisted() readonly tenant: Assisted<string>) {}
  async end() {}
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
  typeOf(activator.current({ optional: true })).is<Activator | undefined>();
  typeOf(activator.resolve(Database)).is<Promise<Database>>();
  typeOf(activator.resolve<number>('PORT')).is<Promise<number>>();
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
