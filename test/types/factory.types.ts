import { forwardRef, Inject, Injectable } from '@nestjs/common';
import {
  ActivatorConstructor,
  Assisted,
  Factory,
  initialize,
  ParameterPackage,
  provideFactory,
  type Injected,
} from 'nestjs-activator';
import { z } from 'zod';
import { some, typeOf } from './exactly.js';

class Database {
  name = '';
}

export function positionalValues() {
  @Injectable()
  class Report {
    constructor(
      @Assisted() readonly title: Assisted<string>,
      readonly db: Database,
      @Assisted() readonly owner: Assisted<string | null>,
      @Assisted() readonly kind: Assisted<'pdf' | 'csv'>,
      @Assisted() readonly draft?: Assisted<boolean>,
    ) {}
  }
  class Reports extends Factory(Report) {}
  const reports = some<Reports>();

  typeOf(reports.create).is<
    (title: string, owner: string | null, kind: 'pdf' | 'csv', draft?: boolean) => Report
  >();
  typeOf(reports.with(Database, { name: 'replica' })).is<Reports>();
  typeOf(new Report('Q3', new Database(), null, 'pdf').title.length).is<number>();
  // @ts-expect-error a value is missing
  reports.create('Q3', null);
  // @ts-expect-error a value is surplus
  reports.create('Q3', null, 'pdf', true, 1);
  // @ts-expect-error a value is mistyped
  reports.create(3, null, 'pdf');
  // @ts-expect-error a value is misspelt
  reports.create('Q3', null, 'pfd');
  // @ts-expect-error the replacement is no Database
  reports.with(Database, 'replica');
  // @ts-expect-error only a product can be released
  void reports.release('Q3');
  // @ts-expect-error the option is misspelt
  Factory(Report, { dispose: 'requests' });
  // @ts-expect-error it is no class
  Factory(() => 1);
}

export function decoratorAndType() {
  class Report {
    constructor(
      // @ts-expect-error the decorator needs the type
      @Assisted() readonly title: string,
    ) {}
  }
  class Generic {
    constructor(
      @Assisted() readonly a: Assisted<unknown>,
      @Assisted() readonly b: Assisted<() => void>,
      @Assisted() readonly c: Assisted<Record<string, number>>,
      readonly anything: any,
      readonly table: Record<string, unknown>,
    ) {}
  }
  typeOf(some<Factory<typeof Generic>>().create).is<
    (a: unknown, b: () => void, c: Record<string, number>) => Generic
  >();
  return Report;
}

export function packages() {
  class Options extends ParameterPackage<{ path: string; gzip?: boolean }>() {}
  class Paging extends ParameterPackage(
    z.object({ size: z.string().transform(Number).default(20) }),
  ) {}
  class Export {
    constructor(
      readonly options: Options,
      readonly paging: Paging,
      @Inject(Options) readonly defaults: Injected<Options>,
    ) {}
  }
  const { create } = some<Factory<typeof Export>>();

  typeOf(create({ path: 'a' }, { size: '5' }).paging.size).is<number>();
  create(new Options({ path: 'a' }), new Paging({}));
  // @ts-expect-error a field is missing
  create({}, {});
  // @ts-expect-error a field is misspelt
  create({ path: 'a', gzp: true }, {});
  // @ts-expect-error callers pass the schema's input, not its output
  create({ path: 'a' }, { size: 5 });
  // @ts-expect-error an Injected package is no argument
  create({ path: 'a' }, {}, { path: 'b' });
  // @ts-expect-error fields are readonly
  some<Options>().path = 'b';
}

export function initializers() {
  class Sync {
    constructor(@Assisted() _name: Assisted<string>) {}
    [initialize](_port: number, _tls?: boolean) {}
  }
  class Async {
    async [initialize](_url: string) {}
  }
  typeOf(some<Factory<typeof Sync>>().create).is<(a: string, b: number, c?: boolean) => Sync>();
  typeOf(some<Factory<typeof Async>>().create).is<(url: string) => Promise<Async>>();
}

export function ownFactory() {
  class Folder {
    constructor(
      @Inject(forwardRef(() => Folders)) readonly folders: Factory<typeof Folder>,
      @Assisted() readonly name: Assisted<string>,
    ) {}
  }
  class Folders extends Factory(Folder) {}
  typeOf(some<Folders>().create('a').folders.create('b')).is<Folder>();
}

export function explicitFactories() {
  class Names extends Factory({
    inject: [Database, { token: Database, optional: true }, 'ZONE'],
    useFactory(db, spare, zone: string) {
      typeOf(db).is<Database>();
      typeOf(spare).is<Database | undefined>();
      return (id: number) => `${zone}${id}`;
    },
  }) {}
  typeOf(some<Names>().create).is<(id: number) => string>();
  // @ts-expect-error nothing is injected for the second parameter
  Factory({ inject: [Database], useFactory: (_db: Database, _more: string) => () => 1 });
  // @ts-expect-error useFactory must return a function
  Factory({ useFactory: () => new Database() });
}

export function contracts() {
  abstract class Payments {
    abstract create(cents: number): { cents: number };
  }
  class Fitting {
    constructor(
      _db: Database,
      @Assisted() readonly cents: Assisted<number>,
    ) {}
  }
  class Narrow {
    constructor(@Assisted() readonly cents: Assisted<1 | 2>) {}
  }
  class Deaf {
    cents = 0;
  }
  class Slow extends Fitting {
    async [initialize]() {}
  }
  class Wrong {
    constructor(@Assisted() _cents: Assisted<number>) {}
  }
  provideFactory(Payments, Fitting, { dispose: 'shutdown' });
  // @ts-expect-error it takes only some numbers
  provideFactory(Payments, Narrow);
  // @ts-expect-error it would drop the value
  provideFactory(Payments, Deaf);
  // @ts-expect-error it is async
  provideFactory(Payments, Slow);
  // @ts-expect-error it is no payment
  provideFactory(Payments, Wrong);
}

export function constructors() {
  class Channel {
    private constructor(readonly name: string) {}
    @ActivatorConstructor()
    static async open(_db: Database, @Assisted() name: Assisted<string>) {
      return new Channel(name);
    }
  }
  class Channels extends Factory(Channel, { using: 'open' }) {}
  typeOf(some<Channels>().create).is<(name: string) => Promise<Channel>>();
  provideFactory('CHANNELS', Channel, { using: 'open' });
  // @ts-expect-error the constructor is private
  Factory(Channel);
  // @ts-expect-error there is no such method
  Factory(Channel, { using: 'opne' });

  class Port {
    constructor(@Assisted() readonly port: Assisted<number>) {}
    @ActivatorConstructor()
    static parse(_db: Database, @Assisted() text: Assisted<string>) {
      return new Port(+text);
    }
  }
  Factory(Port, { using: 'parse' });
  // @ts-expect-error at run time, parse could be chosen and get a number
  Factory(Port);
}
