import { describe, expect, it } from '@jest/globals';
import { forwardRef, Global, Inject, Injectable, Optional, Scope } from '@nestjs/common';
import { INQUIRER } from '@nestjs/core';
import { Activator, Assisted, Factory, initialize } from 'nestjs-activator';
import { boot, bootActivator, defineModule, doors, expectError, withRoot } from '../support/app.js';

describe.each(doors)('injection through %s', (_, open) => {
  it('gives each product its own chain of transients, down to a shared singleton', async () => {
    @Injectable()
    class Pool {}
    @Injectable({ scope: Scope.TRANSIENT })
    class Socket {
      constructed = true;
      @Inject('BUFFER') buffer!: object;
      constructor(readonly pool: Pool) {}
    }
    @Injectable({ scope: Scope.TRANSIENT })
    class Session {
      constructor(readonly socket: Socket) {}
    }
    @Injectable({ scope: Scope.TRANSIENT })
    class Client {
      constructor(readonly session: Session) {}
    }
    @Injectable()
    class Job {
      constructor(readonly client: Client) {}
    }
    const useFactory = (pool: Pool) => ({ pool });
    const buffer = { provide: 'BUFFER', scope: Scope.TRANSIENT, inject: [Pool], useFactory };
    const network = defineModule({
      providers: [Pool, Socket, Session, Client, buffer],
      exports: [Client],
    });
    const { app, create } = await open(Job, { imports: [network] });
    const chain = ({ client }: Job) => {
      const { socket } = client.session;
      expect(socket.constructed).toBe(true);
      expect(socket.pool).toBe(app.get(Pool));
      expect(socket.buffer).toEqual({ pool: app.get(Pool) });
      return [client, client.session, socket, socket.buffer];
    };

    expect(new Set([...chain(await create()), ...chain(await create())]).size).toBe(8);
  });

  it("tells a transient that its INQUIRER is the product's class", async () => {
    @Injectable({ scope: Scope.TRANSIENT })
    class Log {
      context: string;
      constructor(@Inject(INQUIRER) owner: object) {
        this.context = owner.constructor.name;
      }
    }
    @Injectable()
    class Invoice {
      constructor(readonly log: Log) {}
    }
    expect((await (await open(Invoice, { providers: [Log] })).create()).log.context).toBe(
      'Invoice',
    );
  });

  it('cannot reach a provider that is not exported', async () => {
    @Injectable()
    class Secret {}
    @Injectable()
    class Spy {
      constructor(readonly secret: Secret) {}
    }
    const imports = [defineModule({ providers: [Secret] })];

    await expect(open(Spy, { imports }).then(({ create }) => create())).rejects.toThrow(/Secret/);
  });

  it('takes every kind of token and value', async () => {
    const SYMBOL = Symbol('symbol');
    abstract class Store {}
    @Injectable()
    class DiskStore extends Store {}
    @Injectable()
    class Absent {}
    @Injectable()
    class Everything {
      @Inject('GLOBAL') global!: string;
      @Inject(Absent) @Optional() absent: Absent = 'kept';
      constructor(
        @Inject('ZERO') readonly zero: number,
        @Inject(SYMBOL) readonly no: boolean,
        @Inject('NULL') readonly nothing: null,
        @Inject('PROMISED') readonly promised: number,
        readonly store: Store,
        @Inject('ALIAS') readonly alias: Store,
        @Inject('REEXPORTED') readonly reexported: string,
        @Inject('ABSENT') @Optional() readonly fallback = 'default',
      ) {}
    }
    const exporting = (provide: string) =>
      defineModule({ providers: [{ provide, useValue: provide }], exports: [provide] });
    const [inner, global] = [exporting('REEXPORTED'), exporting('GLOBAL')];
    Global()(global);
    const { app, create } = await open(Everything, {
      imports: [defineModule({ imports: [inner, global], exports: [inner] })],
      providers: [
        { provide: 'ZERO', useValue: 0 },
        { provide: SYMBOL, useValue: false },
        { provide: 'NULL', useFactory: () => null },
        { provide: 'PROMISED', useValue: Promise.resolve(1) },
        { provide: Store, useClass: DiskStore },
        { provide: 'ALIAS', useExisting: Store },
      ],
    });
    const product = await create();

    expect({ ...product }).toEqual({
      ...{ zero: 0, no: false, nothing: null, promised: 1, fallback: 'default', absent: 'kept' },
      ...{ store: new DiskStore(), alias: new DiskStore() },
      ...{ reexported: 'REEXPORTED', global: 'GLOBAL' },
    });
    expect(product.alias).toBe(app.get(Store));
  });

  describe('inheritance', () => {
    @Injectable()
    class Clock {}
    @Injectable()
    class Base {
      constructor(
        @Assisted() readonly name: Assisted<string>,
        @Inject('ZONE') @Optional() readonly zone: unknown,
      ) {}
    }
    class Heir extends Base {}
    @Injectable()
    class Rebel extends Base {
      constructor(
        readonly clock: Clock,
        @Assisted() readonly size: Assisted<number>,
      ) {
        super('rebel', 'none');
      }
    }
    const providers = [Clock, { provide: 'ZONE', useValue: 'eu' }];

    it('passes the marks to a subclass with no constructor', async () => {
      const heir = await (await open(Heir, { providers })).create('a');

      expect(heir).toBeInstanceOf(Heir);
      expect({ ...heir }).toEqual({ name: 'a', zone: 'eu' });
    });

    it('passes none to a subclass with its own, and leaves the base unchanged', async () => {
      const rebel = await (await open(Rebel, { providers })).create(3);

      expect(rebel).toEqual(new Rebel(new Clock(), 3));
      expect(await (await open(Base, { providers })).create('b')).toEqual(new Base('b', 'eu'));
    });
  });

  it('builds products with #private fields', async () => {
    @Injectable()
    class Vault {
      #key: string;
      #opened = false;
      constructor(@Assisted() key: Assisted<string>) {
        this.#key = key;
      }
      [initialize]() {
        this.#opened = true;
      }
      read() {
        return this.#opened && this.#key;
      }
    }
    expect((await (await open(Vault)).create('k')).read()).toBe('k');
  });

  it('tells classes of the same name apart', async () => {
    const declare = (value: number) => {
      @Injectable()
      class Same {
        value = value;
      }
      return Same;
    };
    const [One, Two] = [declare(1), declare(2)];
    @Injectable()
    class Same {
      constructor(
        @Inject(One) readonly one: any,
        @Inject(Two) readonly two: any,
      ) {}
    }
    const { one, two } = await (await open(Same, { providers: [One, Two] })).create();

    expect([one.value, two.value]).toEqual([1, 2]);
  });
});

describe('an async transient', () => {
  const provider = { provide: 'LEASE', scope: Scope.TRANSIENT, useFactory: async () => ({}) };
  @Injectable()
  class Job {
    constructor(@Inject('LEASE') readonly lease: object) {}
  }

  it('stops a synchronous factory at start-up, and points to the Activator', async () => {
    class Jobs extends Factory(Job) {}

    await expectError(() => boot({ providers: [provider, Jobs] }), 'ASYNC_REQUIRED', 'Activator');
  });

  it('is refused at creation if only its result shows that it is async', async () => {
    class Jobs extends Factory(Job) {}
    const hidden = { ...provider, useFactory: () => Promise.resolve({}) };
    const jobs = (await boot({ providers: [hidden, Jobs] })).get(Jobs);

    expect(() => jobs.create()).toThrow('an async transient provider');
  });

  it('works in the activator and in an async factory', async () => {
    class AsyncJob extends Job {
      async [initialize]() {}
    }
    class Jobs extends Factory(AsyncJob) {}
    const app = await boot(withRoot({ providers: [provider, Jobs] }));
    const [jobs, activator] = [app.get(Jobs), app.get(Activator)];
    const made = [jobs.create(), jobs.create(), activator.create(Job), activator.create(Job)];
    const leases = (await Promise.all(made)).map(({ lease }) => lease);

    expect(leases).toEqual([{}, {}, {}, {}]);
    expect(new Set(leases).size).toBe(4);
  });
});

it('refuses transients that need each other without end', async () => {
  @Injectable({ scope: Scope.TRANSIENT })
  class Hen {
    constructor(@Inject(forwardRef(() => Egg)) _egg: unknown) {}
  }
  @Injectable({ scope: Scope.TRANSIENT })
  class Egg {
    constructor(@Inject(forwardRef(() => Hen)) _hen: unknown) {}
  }
  @Injectable()
  class Farm {
    constructor(_hen: Hen) {}
  }
  const activator = await bootActivator({ providers: [Hen, Egg] });

  await expectError(() => activator.create(Farm), 'CIRCULAR_DEPENDENCY', 'Hen -> Egg -> Hen');
});

it("gives one factory in two modules each module's own provider", async () => {
  @Injectable()
  class Greeter {
    constructor(@Inject('WORD') readonly word: string) {}
  }
  class Greeters extends Factory(Greeter) {}
  const imports = ['hello', 'hola'].map((useValue) =>
    defineModule({ providers: [Greeters, { provide: 'WORD', useValue }] }),
  );
  const app = await boot({ imports });
  const words = imports.map((it) => app.select(it).get(Greeters, { strict: true }).create().word);

  expect(words).toEqual(['hello', 'hola']);
});

describe('a class that injects its own factory', () => {
  it.each([Scope.DEFAULT, Scope.REQUEST, Scope.TRANSIENT])(
    'builds children, in scope %p',
    async (scope) => {
      @Injectable()
      class Folder {
        readonly children: Folder[];
        constructor(
          @Inject(forwardRef(() => Folders)) readonly folders: Factory<typeof Folder>,
          @Assisted() readonly depth: Assisted<number>,
        ) {
          this.children = depth > 0 ? [depth - 1, depth - 1].map(folders.create) : [];
        }
      }
      class Folders extends Factory(Folder, { scope }) {}
      const app = await boot(withRoot({ providers: [Folders] }));
      const count = (folder: Folder): number => folder.children.reduce((n, it) => n + count(it), 1);

      expect(count((await app.resolve(Folders)).create(3))).toBe(15);
      expect(count(await app.get(Activator).createScope().create(Folder, 2))).toBe(7);
    },
  );
});
