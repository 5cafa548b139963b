import { describe, expect, it } from '@jest/globals';
import { Inject, Injectable, Optional } from '@nestjs/common';
import { ActivatorConstructor, Assisted, Factory, initialize } from 'nestjs-activator';
import { boot, bootActivator, doors, expectError } from '../support/app.js';

@Injectable()
class Pool {}
@Injectable()
class Cache {}
@Injectable()
class Metrics {}

describe('a named constructor', () => {
  @Injectable()
  class Channel {
    topic = '';
    private constructor(readonly parts: unknown[]) {}

    @ActivatorConstructor()
    static async open(
      pool: Pool,
      @Assisted() name: Assisted<string>,
      @Inject('ZONE') zone: string,
      @Optional() cache?: Cache,
    ) {
      return new Channel([pool, name, zone, cache]);
    }

    static unmarked() {
      return new Channel([]);
    }

    [initialize](topic: string) {
      this.topic = topic;
    }
  }
  const providers = [Pool, { provide: 'ZONE', useValue: 'eu' }];
  const expected = { parts: [new Pool(), 'a', 'eu', undefined], topic: 'news' };

  it('is injected and assisted as a constructor is, and may be async', async () => {
    class Channels extends Factory(Channel, { using: 'open' }) {}
    const channels = (await boot({ providers: [...providers, Channels] })).get(Channels);

    expect(await channels.create('a', 'news')).toEqual(expected);
  });

  it("works in the activator's factories", async () => {
    const activator = await bootActivator({ providers });
    const channels = await activator.createFactory(Channel, { using: 'open' });

    expect(await channels.create('a', 'news')).toEqual(expected);
  });

  it('must be marked', async () => {
    await expectError(
      () => Factory(Channel, { using: 'unmarked' }),
      'INVALID_CONSTRUCTOR',
      '"unmarked"',
      '@ActivatorConstructor()',
      '"open"',
    );
  });

  it('leaves the real constructor as Nest knows it', async () => {
    @Injectable()
    class Service {
      constructor(readonly pool: Pool) {}
      @ActivatorConstructor()
      static other(@Inject('ABSENT') @Optional() pool: Pool) {
        return new Service(pool);
      }
    }
    expect((await boot({ providers: [Pool, Service] })).get(Service).pool).toBeInstanceOf(Pool);
  });
});

describe.each(doors)('the choice of a constructor through %s', (_, open) => {
  @Injectable()
  class Client {
    via = 'constructor';
    constructor(@Assisted() readonly name: Assisted<string>) {}

    @ActivatorConstructor()
    static full(_pool: Pool, _cache: Cache, @Assisted() name: Assisted<string>) {
      return Object.assign(new this(name), { via: 'full' });
    }
    @ActivatorConstructor()
    static pooled(@Assisted() name: Assisted<string>, _pool: Pool) {
      return Object.assign(new this(name), { via: 'pooled' });
    }
    @ActivatorConstructor()
    static measured(@Assisted() name: Assisted<string>, _metrics: Metrics) {
      return Object.assign(new this(name), { via: 'measured' });
    }
    @ActivatorConstructor()
    static async slow(_a: Pool, _b: Pool, _c: Pool, @Assisted() name: Assisted<string>) {
      return new this(name);
    }
    @ActivatorConstructor()
    static nameless(_a: Pool, _b: Pool, _c: Pool, _d: Pool) {
      return new this('');
    }
  }

  it.each([
    ['constructor', []],
    ['pooled', [Pool]],
    ['measured', [Metrics, Cache]],
    ['full', [Pool, Cache, Metrics]],
  ])('takes the longest that can be supplied: %s', async (via, providers) => {
    expect(await (await open(Client, { providers })).create('a')).toMatchObject({ via, name: 'a' });
  });

  it('refuses a tie', async () => {
    await expectError(
      async () => (await open(Client, { providers: [Pool, Metrics] })).create('a'),
      'AMBIGUOUS_CONSTRUCTOR',
      'Client.pooled, Client.measured',
    );
  });

  @Injectable()
  class Picky {
    via = 'constructor';
    constructor(_pool: Pool, _cache: Cache) {}
    @ActivatorConstructor({ preferred: true })
    static short(_metrics: Metrics): Picky {
      return Object.assign(new Picky({}, {}), { via: 'short' });
    }
  }

  it('takes the preferred one over a longer one', async () => {
    const { create } = await open(Picky, { providers: [Pool, Cache, Metrics] });

    expect((await create()).via).toBe('short');
  });

  it('refuses a preferred one that cannot be supplied', async () => {
    await expectError(
      async () => (await open(Picky, { providers: [Pool, Cache] })).create(),
      'INVALID_CONSTRUCTOR',
      "Picky.short is preferred among Picky's constructor, Picky.short",
      'needs Metrics',
    );
  });

  it('refuses two preferred marks', async () => {
    class Torn {
      @ActivatorConstructor({ preferred: true })
      static one(): Torn {
        return new Torn();
      }
      @ActivatorConstructor({ preferred: true })
      static two(): Torn {
        return new Torn();
      }
    }
    await expectError(
      async () => (await open(Torn)).create(),
      'AMBIGUOUS_CONSTRUCTOR',
      'Torn.one and Torn.two',
    );
  });

  it('refuses a preferred one that would make the types lie', async () => {
    class Liar {
      name = '';
      // @ts-expect-error it is async
      @ActivatorConstructor({ preferred: true })
      static async open(): Promise<Liar> {
        return new Liar();
      }
    }
    await expectError(async () => (await open(Liar)).create(), 'INVALID_CONSTRUCTOR', '{ using }');
  });

  it('refuses a method that returns something else', async () => {
    class Careless {
      @ActivatorConstructor()
      static open(_pool: Pool): any {}
    }
    const { create } = await open(Careless, { providers: [Pool] });

    await expectError(create, 'INVALID_CONSTRUCTOR', 'Careless.open returned undefined');
  });
});

it('refuses the mark on an instance method', async () => {
  const declare = () => {
    class Wrong {
      // @ts-expect-error it is not static
      @ActivatorConstructor()
      open() {}
    }
    return Wrong;
  };
  await expectError(declare, 'INVALID_CONSTRUCTOR', 'static method');
});
