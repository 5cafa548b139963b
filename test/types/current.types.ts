import { Inject } from '@nestjs/common';
import {
  ActivatorModule,
  Assisted,
  Cached,
  Current,
  Factory,
  InScope,
  ParameterPackage,
  provideInstance,
  type Activator,
  type ActivatorModuleOptions,
  type CacheEvent,
  type CacheOptions,
  type CacheStats,
  type FactoryOptions,
} from 'nestjs-activator';
import { of } from 'rxjs';
import { some, typeOf } from './exactly.js';

class Tenant {
  id = '';
}
interface Job {
  data: { tenant: string };
}

export class Decorated {
  @Current() readonly tenant!: Tenant;
  @Current({ optional: true }) @Inject('USER') readonly user?: string;

  constructor(@Current() readonly other: Tenant) {}

  @Current()
  async guard(_context: object) {}

  // @ts-expect-error the method is synchronous
  @Current()
  check() {}

  @InScope((job: Job) => ({ tenant: job.data.tenant }))
  async process(_job: Job, _token?: string) {}

  @InScope((_socket: object, body: string) => body, { durable: true })
  stream(_socket: object, _body: string) {
    return of(1);
  }

  @InScope()
  async *rows(_job: Job) {
    yield 1;
  }

  @InScope(() => ({}))
  lazy() {
    return some<PromiseLike<number>>();
  }

  // @ts-expect-error the method is synchronous
  @InScope()
  count() {
    return 1;
  }

  // @ts-expect-error the payload function takes another argument
  @InScope((job: Job) => job.data)
  async mistyped(_name: string) {}

  // @ts-expect-error the payload function takes more arguments
  @InScope((job: Job) => job.data)
  async tooFew() {}
}

class Config {
  get(_name: string): string | undefined {
    return undefined;
  }
}
class Pool {
  constructor(@Assisted() readonly tenant: Assisted<string>) {}
}

export function configured(event: CacheEvent) {
  class Pools extends Cached(Factory(Pool), {
    inject: [Config],
    useFactory: (config) => ({ max: config.get('MAX') }),
    isStale: (pool, tenant) => pool.tenant !== tenant,
  }) {}
  Cached(Factory(Pool), {
    key: (it) => it,
    inject: [Config],
    useFactory: (it) => ({ idleMs: it.get('IDLE') }),
  });
  Cached(Factory(Pool), { dependent: true, useFactory: () => ({ max: 1 }) });
  Cached(Factory(Pool, some<FactoryOptions>()), some<CacheOptions>());
  ActivatorModule.forRoot(some<ActivatorModuleOptions>());
  ActivatorModule.forRootAsync({
    inject: [Config],
    useFactory: async (it) => ({ trackRequests: !!it.get('TRACK') }),
  });

  typeOf(some<Pools>().stats()).is<CacheStats>();
  typeOf(some<Pools>().entries()[0].key).is<[tenant: string]>();
  if (event.event === 'created') typeOf(event.durationMs).is<number>();
  // @ts-expect-error it must be synchronous
  Cached(Factory(Pool), { inject: [Config], useFactory: async () => ({ max: 1 }) });
  // @ts-expect-error Config has no such method
  Cached(Factory(Pool), { inject: [Config], useFactory: (it) => ({ max: it.max() }) });
}

export function explicitTypeArguments() {
  class Pools extends Factory(Pool) {}
  const keyed = Cached<typeof Pools, number>;
  class ByLength extends keyed(Pools, { key: (tenant) => tenant.length }) {}

  typeOf(some<ByLength>().entries()[0].key).is<[key: number]>();
}

class Page extends ParameterPackage<{ size: number }>() {}

export function erasedPackages(activator: Activator) {
  class Optional {
    constructor(readonly page?: Page) {}
  }
  class Frozen {
    constructor(readonly page: Readonly<Page>) {}
  }
  class Union {
    constructor(readonly page: Page | string) {}
  }

  activator.create(Optional, { size: 1 });
  activator.create(Frozen, new Page({ size: 1 }));
  // @ts-expect-error the compiler emits Object, so nothing would make a Page of it
  activator.create(Frozen, { size: 1 });
  // @ts-expect-error the same
  activator.create(Union, { size: 1 });
  // @ts-expect-error the same
  provideInstance(Frozen, { useArgs: () => [{ size: 1 }] });
}
