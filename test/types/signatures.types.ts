import type { Type } from '@nestjs/common';
import {
  Assisted,
  Factory,
  initialize,
  ParameterPackage,
  provideFactory,
  provideInstance,
  type Activator,
} from 'nestjs-activator';
import { some, typeOf } from './exactly.js';

class Database {
  name = '';
}

export async function genericClasses(activator: Activator) {
  class Editor<T extends { id: string }> {
    constructor(
      @Assisted() readonly row: Assisted<T>,
      @Assisted() readonly label: Assisted<string>,
    ) {}
  }
  class Page<T> {
    constructor(
      _db: Database,
      @Assisted() readonly item: Assisted<T>,
      @Assisted() readonly size: Assisted<number>,
    ) {}
  }
  class Editors extends Factory(Editor) {}
  class Pages extends Factory(Page) {}
  class NumberPages extends Factory(Page<number>) {}
  class AnyPages extends Factory(Page) {
    declare readonly create: <T>(item: T, size: number) => Page<T>;
  }

  some<Editors>().create({ id: '1' }, 'title');
  await activator.create(Editor, { id: '1' }, 'title');
  typeOf(some<Pages>().create).is<(item: unknown, size: number) => Page<unknown>>();
  typeOf(some<NumberPages>().create).is<(item: number, size: number) => Page<number>>();
  typeOf(some<AnyPages>().create(new Date(), 1)).is<Page<Date>>();
  // @ts-expect-error the row is missing
  some<Editors>().create('title');
}

export function genericCallers<T>(activator: Activator, type: Type<T>) {
  activator.create(type, 'any', 1) satisfies Promise<T>;
  void activator.createFactory(type);
  provideInstance(type, { useArgs: () => [] });
  provideFactory('FACTORY', type);
  return Factory(type);
}

export function openTypes() {
  class Job {
    constructor(
      @Assisted() readonly data: Assisted<unknown>,
      @Assisted() readonly options: Assisted<object>,
    ) {}
    get size() {
      return typeof this.data === 'string' ? this.data.length : Object.keys(this.options).length;
    }
  }
  typeOf(some<Factory<typeof Job>>().create).is<(data: unknown, options: object) => Job>();
  // @ts-expect-error a string is no object
  new Job(1, 'text');
  return [new Job('a', { a: 1 }), new Job(null, []), new Job(some<unknown>(), some<object>())];
}

export function initializers(activator: Activator) {
  class Guarded {
    protected async [initialize](_url: string) {}
  }
  class Arrow {
    [initialize] = async (_url: string) => {};
  }
  class Rest {
    [initialize](..._tags: string[]) {}
  }
  class Hidden {
    private [initialize](_url: string) {}
  }
  typeOf(some<Factory<typeof Guarded>>().create).is<(url: string) => Promise<Guarded>>();
  typeOf(some<Factory<typeof Arrow>>().create).is<(url: string) => Promise<Arrow>>();
  typeOf(some<Factory<typeof Rest>>().create).is<(...tags: string[]) => Rest>();
  // @ts-expect-error the initializer's value is missing
  void activator.create(Guarded);
  // @ts-expect-error the compiler cannot see the parameters of a private initializer
  Factory(Hidden);
  // @ts-expect-error nor can it here
  void activator.create(Hidden);
}

export function restParameters() {
  class Options extends ParameterPackage<{ size: number }>() {}
  class Tagged {
    constructor(_db: Database, ..._tags: Assisted<string>[]) {}
  }
  class Paged {
    constructor(..._pages: Options[]) {}
  }
  class Marked {
    // @ts-expect-error the decorator marks one position
    constructor(@Assisted() ..._tags: Assisted<string[]>) {}
  }
  // @ts-expect-error a rest parameter takes no values
  Factory(Tagged);
  // @ts-expect-error nor packages
  Factory(Paged);
}

export function waysRound() {
  type Source = { kind: 'file'; path: string } | { kind: 'url'; url: string };
  class Params extends ParameterPackage<{ source: Source }>() {}
  class Import {
    constructor(readonly params: Params) {}
  }
  // @ts-expect-error a class cannot extend a union
  class Union extends ParameterPackage<Source>() {}
  class Imports extends Factory(Import) {
    fromFile(path: string) {
      return this.create({ source: { kind: 'file', path } });
    }
  }
  class Overriding extends Factory(Import) {
    // @ts-expect-error create is a property
    override create() {
      return some<Import>();
    }
  }
}
