import { describe, expect, it, jest } from '@jest/globals';
import { Inject, Injectable, Optional, Scope } from '@nestjs/common';
import { Assisted, Cached, Factory, ParameterPackage, type PackageInput } from 'nestjs-activator';
import { boot, bootActivator, compile, expectError } from '../support/app.js';
import { isNewestNest } from '../support/version.js';

// Each hand-written factory stands beside its replacement, and one unit test runs against both.

class Rates {
  perKilo() {
    return 3;
  }
}
class Clock {}
class Config {
  host = 'db';
}

describe('a switch', () => {
  @Injectable()
  class Bike {
    constructor(
      readonly rates: Rates,
      @Assisted() readonly kilos: Assisted<number>,
    ) {}
  }
  @Injectable()
  class Van {
    constructor(
      readonly rates: Rates,
      readonly clock: Clock,
      @Assisted() readonly kilos: Assisted<number>,
    ) {}
  }
  class Ship extends Van {}

  @Injectable()
  class ByHand {
    constructor(
      private readonly rates: Rates,
      private readonly clock: Clock,
    ) {}
    create(kind: string, kilos: number) {
      switch (kind) {
        case 'bike':
          return new Bike(this.rates, kilos);
        case 'van':
          return new Van(this.rates, this.clock, kilos);
        case 'ship':
          return new Ship(this.rates, this.clock, kilos);
        default:
          throw new Error('No such courier');
      }
    }
  }
  class Replaced extends Factory({ oneOf: { bike: Bike, van: Van, ship: Ship } }) {}

  it.each<any>([ByHand, Replaced])('%p passes its test', (Couriers) => {
    const [rates, clock] = [{ perKilo: jest.fn() }, { name: 'clock' }];
    const couriers = new Couriers(rates, clock);

    expect(couriers.create('bike', 1)).toStrictEqual(new Bike(rates as any, 1));
    expect(couriers.create('ship', 2)).toStrictEqual(new Ship(rates as any, clock, 2));
    expect(() => couriers.create('plane', 3)).toThrow();
  });

  it('still takes the list once for each key, and names the tokens for a wrong count', async () => {
    expect(new Replaced(1, 2, 3, 4, 5).create('ship', 0)).toMatchObject({ rates: 4, clock: 5 });
    for (const values of [[1], [1, 2, 3]]) {
      await expectError(() => new Replaced(...values), 'INVALID_PROVIDER', '[0] Rates, [1] Clock');
    }
  });

  it('may leave out a last token that is optional in every entry', () => {
    @Injectable()
    class Drone {
      constructor(
        readonly rates: Rates,
        @Optional() readonly clock?: Clock,
      ) {}
    }

    expect(new (Factory({ oneOf: { a: Drone, b: Drone } }))(1).create('b')).toEqual({ rates: 1 });
  });

  // On an older Nest the error is Nest's own.
  (isNewestNest ? it : it.skip)('names the entry that lacks a provider', async () => {
    for (const scope of [Scope.DEFAULT, Scope.REQUEST]) {
      const providers = [Rates, Factory({ oneOf: { bike: Bike, van: Van } }, { scope })];

      await expectError(() => boot({ providers }), 'MISSING_DEPENDENCY', '"van"', "Van's", 'Clock');
    }
  });

  it('gets what it lacks from useMocker', async () => {
    const app = await boot({ providers: [Rates, Replaced] }, (it) =>
      it.useMocker(() => ({ mock: 1 })),
    );

    expect(app.get(Replaced).create('van', 1).clock).toEqual({ mock: 1 });
  });

  it.each([Scope.DEFAULT, Scope.REQUEST])(
    "passes on the error of an entry's dependency in scope %p",
    async (scope) => {
      const clock = {
        provide: Clock,
        scope,
        useFactory: () => Promise.reject(new Error('no clock')),
      };
      for (const Couriers of [Replaced, Factory({ oneOf: { van: Van } }, { scope })]) {
        const resolve = async () =>
          (await compile({ providers: [Rates, clock, Couriers] })).resolve(Couriers);

        await expect(resolve()).rejects.toThrow('no clock');
      }
    },
  );
});

describe('a Map of clients', () => {
  @Injectable()
  class Client {
    close = jest.fn();
    constructor(
      readonly config: Config,
      @Assisted() readonly tenant: Assisted<string>,
    ) {}
  }

  @Injectable()
  class ByHand {
    private readonly clients = new Map<string, Client>();
    constructor(private readonly config: Config) {}
    get(tenant: string) {
      if (!this.clients.has(tenant)) this.clients.set(tenant, new Client(this.config, tenant));
      return this.clients.get(tenant)!;
    }
    async evict(tenant: string) {
      this.clients.get(tenant)?.close();
      this.clients.delete(tenant);
    }
    async onModuleDestroy() {
      for (const tenant of this.clients.keys()) await this.evict(tenant);
    }
  }
  class Replaced extends Cached(Factory(Client, { disposer: (it) => it.close() })) {}

  it.each<any>([ByHand, Replaced])('%p passes its test', async (Clients) => {
    const config = { host: 'test' };
    const clients = new Clients(config);
    const [north, south] = [clients.get('north'), clients.get('south')];
    expect([clients.get('north') === north, south.config]).toEqual([true, config]);
    await clients.evict('north');
    expect(clients.get('north')).not.toBe(north);
    await clients.onModuleDestroy();

    for (const { close } of [north, south]) expect(close).toHaveBeenCalledTimes(1);
  });

  it('expires under fake timers, with no Nest', async () => {
    jest.useFakeTimers();
    try {
      const clients = new (Cached(Factory(Client), { idleMs: 60_000 }))(new Config());
      const north = clients.get('north');
      await jest.advanceTimersByTimeAsync(59_999);
      expect(clients.peek('north')).toBe(north);
      await jest.advanceTimersByTimeAsync(1);

      expect(clients.peek('north')).toBeUndefined();
    } finally {
      jest.useRealTimers();
    }
  });
});

describe('a class with symbol tokens and a method of its own', () => {
  const [SENDER, LIMITS] = [Symbol('sender'), Symbol('limits')];
  class Letter extends ParameterPackage<{ to: string }>() {}
  @Injectable()
  class Mail {
    @Inject(LIMITS) limits: any;
    constructor(
      @Inject(SENDER) readonly sender: any,
      @Inject(LIMITS) _limits: any,
      readonly letter: Letter,
    ) {}
  }

  @Injectable()
  class ByHand {
    constructor(
      @Inject(SENDER) private readonly sender: any,
      @Inject(LIMITS) private readonly limits: any,
    ) {}
    draft(letter: { to: string }) {
      if (letter.to.length > this.limits.length) return undefined;
      const mail = new Mail(this.sender, this.limits, new Letter(letter));
      return Object.assign(mail, { limits: this.limits });
    }
  }
  class Replaced extends Factory(Mail) {
    @Inject(LIMITS) private readonly limits: any;
    @Optional() @Inject(Clock) readonly clock?: Clock;
    readonly #drafts: Mail[] = [];
    draft(letter: PackageInput<Letter>) {
      if (letter.to.length > this.limits.length) return undefined;
      return this.#drafts[this.#drafts.push(this.create(letter)) - 1];
    }
  }

  it.each<any>([ByHand, Replaced])('%p passes its test', (Mails) => {
    const mails = new Mails('sender', { length: 3 });

    expect(mails.draft({ to: 'ann' })).toEqual({
      sender: 'sender',
      limits: { length: 3 },
      letter: { to: 'ann' },
    });
    expect(mails.draft({ to: 'annabel' })).toBeUndefined();
    mails.limits = { length: 9 };
    expect(mails.draft({ to: 'annabel' })).toBeInstanceOf(Mail);
  });

  it('has with() fill its own properties, by hand and under Nest', async () => {
    const providers = [
      Replaced,
      { provide: SENDER, useValue: 1 },
      { provide: LIMITS, useValue: { length: 0 } },
    ];
    for (const mails of [
      new Replaced(1, { length: 0 }),
      (await boot({ providers })).get(Replaced),
    ]) {
      const copy = mails.with(Clock, { name: 'clock' }).with(LIMITS, { length: 3 });

      expect([copy.clock, copy.draft({ to: 'ann' })?.limits]).toEqual([
        { name: 'clock' },
        { length: 3 },
      ]);
      expect([mails.clock, mails.draft({ to: 'ann' })]).toEqual([undefined, undefined]);
      await expectError(() => mails.with(Rates, new Rates()), 'UNUSED_OVERRIDE');
    }
  });
});

describe('a generic method', () => {
  @Injectable()
  class Page<T> {
    constructor(
      readonly config: Config,
      @Assisted() readonly rows: Assisted<T[]>,
    ) {}
  }

  @Injectable()
  class ByHand {
    constructor(private readonly config: Config) {}
    create<T>(rows: T[]) {
      return new Page<T>(this.config, rows);
    }
  }
  class Replaced extends Factory(Page) {
    declare readonly create: <T>(rows: T[]) => Page<T>;
  }

  it.each([ByHand, Replaced])('%p passes its test', (Pages) => {
    const pages: Pick<ByHand, 'create'> = new Pages(new Config());
    const spy = jest.spyOn(pages, 'create');

    expect(pages.create(['a'])).toStrictEqual(new Page(new Config(), ['a']));
    expect(spy).toHaveBeenCalledWith(['a']);
  });
});

describe("a newcomer's mistake is named first", () => {
  it('for Assisted<string> without its decorator', async () => {
    @Injectable()
    class Report {
      constructor(_title: Assisted<string>) {}
    }
    const { message } = await expectError(
      () => compile({ providers: [Factory(Report)] }),
      'MISSING_DEPENDENCY',
    );

    expect(message.split('. ')[0]).toContain('needs the decorator @Assisted()');
  });

  it('for an initializer without its brackets', async () => {
    class Connection {
      initialize(_url: string) {}
    }
    @Injectable()
    class Needy extends Connection {
      constructor(_config: Config) {
        super();
      }
    }
    const activator: any = await bootActivator({ providers: [Config] });

    for (const type of [Connection, Needy]) {
      await expectError(
        () => activator.create(type, 'url'),
        'UNUSED_VALUE',
        'in brackets',
        '[initialize]',
      );
    }
    expect(
      (await expectError(() => activator.create(Config, 'url'), 'UNUSED_VALUE')).message,
    ).not.toContain('brackets');
  });
});
