import { beforeEach, describe, expect, it } from '@jest/globals';
import { Inject, Injectable, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { Activator, Assisted, Factory, initialize, ParameterPackage } from 'nestjs-activator';
import {
  boot,
  bootActivator,
  defineModule,
  expectError,
  logged,
  withRoot,
} from '../support/app.js';
import { gate, sleep, survivors } from '../support/time.js';
import { nestVersion } from '../support/version.js';

const disposed: string[] = [];
beforeEach(() => void disposed.splice(0));

@Injectable()
class File {
  constructor(@Assisted() readonly name: Assisted<string>) {}
  async [Symbol.asyncDispose]() {
    await sleep(1);
    disposed.push(this.name);
    if (this.name.startsWith('bad')) throw new Error(this.name);
  }
}

class SlowFile extends File {
  async [initialize](ready: Promise<void>) {
    await ready;
  }
}

describe('a scope', () => {
  it('disposes its products newest first, once, and waits for them', async () => {
    const scope = (await bootActivator()).createScope();
    await scope.create(File, 'a');
    (await scope.createFactory(File)).create('b');
    await scope.create(File, 'c');
    await Promise.race([scope.dispose(), scope.dispose()]);

    expect(disposed).toEqual(['c', 'b', 'a']);
    await scope[Symbol.asyncDispose]();
    expect(disposed).toHaveLength(3);
  });

  it('calls only the first disposer that a product has, and none of an injected provider', async () => {
    @Injectable({ scope: Scope.TRANSIENT })
    class Helper {
      [Symbol.dispose]() {
        disposed.push('helper');
      }
    }
    @Injectable()
    class Hook {
      constructor(_helper: Helper) {}
      onModuleDestroy() {
        disposed.push('hook');
      }
    }
    class Sync extends Hook {
      [Symbol.dispose]() {
        disposed.push('sync');
      }
    }
    class Async extends Sync {
      async [Symbol.asyncDispose]() {
        disposed.push('async');
      }
    }
    const scope = (await bootActivator({ providers: [Helper] })).createScope();
    for (const type of [Hook, Sync, Async, class Nothing {}]) await scope.create(type);
    await scope.dispose();

    expect(disposed).toEqual(['async', 'sync', 'hook']);
  });

  it('goes on after a disposer throws, and then rejects with every failure', async () => {
    const scope = (await bootActivator()).createScope();
    for (const name of ['bad1', 'good', 'bad2']) await scope.create(File, name);
    const error = await expectError(() => scope.dispose(), 'DISPOSAL_FAILED', 'File');

    expect(error.errors).toEqual([new Error('bad2'), new Error('bad1')]);
    expect(disposed).toEqual(['bad2', 'good', 'bad1']);
    await expect(scope.dispose()).resolves.toBeUndefined();
  });

  it('disposes a product whose initializer was still running when it ended', async () => {
    const scope = (await bootActivator()).createScope();
    const ready = gate();
    await scope.create(File, 'old');
    const refused = expectError(() => scope.create(SlowFile, 'slow', ready.passed), 'SCOPE_ENDED');
    const ended = scope.dispose();
    ready.open();
    await Promise.all([refused, ended]);

    expect(disposed).toEqual(['slow', 'old']);
  });

  it('refuses to create once it has ended', async () => {
    const scope = (await bootActivator()).createScope();
    const files = await scope.createFactory(File);
    await scope.dispose();

    await expectError(() => scope.create(File, 'a'), 'SCOPE_ENDED', 'File', 'createScope()');
    await expectError(() => scope.createFactory(File), 'SCOPE_ENDED');
    await expectError(() => files.create('a'), 'SCOPE_ENDED');
  });

  it("is the request of a factory with { dispose: 'request' }", async () => {
    class Files extends Factory(File, { dispose: 'request' }) {}
    @Injectable()
    class Job {
      constructor(readonly files: Files) {}
    }
    const app = await boot(withRoot({ providers: [Files] }));
    const scope = app.get(Activator).createScope();
    (await scope.create(Job)).files.create('a');
    await scope.dispose();

    expect(disposed).toEqual(['a']);
  });
});

describe('a factory', () => {
  it("with { dispose: 'request' } refuses a request whose end it cannot see", async () => {
    class Files extends Factory(File, { dispose: 'request' }) {}
    const files = await (await boot({ providers: [Files] })).resolve(Files);

    await expectError(() => files.create('a'), 'UNOBSERVABLE_REQUEST', 'File', 'createScope()');
  });

  it.each([Scope.DEFAULT, Scope.REQUEST, Scope.TRANSIENT])(
    "with { dispose: 'shutdown' } and scope %p disposes at shutdown, and logs failures",
    async (scope) => {
      class Files extends Factory(File, { dispose: 'shutdown', scope }) {}
      const app = await boot({ providers: [Files] });
      for (const name of ['a', 'bad', 'c']) (await app.resolve(Files)).create(name);
      const files = await app.resolve(Files);
      await app.close();

      expect(disposed).toEqual(['c', 'bad', 'a']);
      expect(logged).toEqual(['File failed to dispose: bad']);
      await expectError(() => files.create('late'), 'SCOPE_ENDED', 'the application');
    },
  );

  it('disposes its products in the turn that Nest gives an ordinary provider', async () => {
    @Injectable()
    class Disk {
      onModuleDestroy() {
        disposed.push('disk');
      }
    }
    class DiskFile extends File {
      @Inject(Disk) disk!: Disk;
    }
    class Files extends Factory(DiskFile, { dispose: 'shutdown' }) {}
    class Ordinary {
      @Inject(Disk) disk!: Disk;
      onModuleDestroy() {
        disposed.push('ordinary');
      }
    }
    const disks = defineModule({ providers: [Disk], exports: [Disk] });
    const app = await boot({
      imports: [defineModule({ imports: [disks], providers: [Files, Ordinary] })],
    });
    app.get(Files).create('file');
    await app.close();

    expect(disposed).toHaveLength(3);
    // Nest 10 ends imported modules first, so there the products go ahead of their turn.
    expect(disposed.indexOf('file')).toBeLessThan(disposed.indexOf('disk'));
    if (nestVersion.startsWith('10.')) return;
    expect(disposed.indexOf('file')).toBe(disposed.indexOf('ordinary') + 1);
  });

  it('releases a product early, once', async () => {
    class Files extends Factory(SlowFile, { dispose: 'shutdown' }) {}
    const app = await boot({ providers: [Files] });
    const files = app.get(Files);
    const [a, bad] = await Promise.all(['a', 'bad', 'c'].map((it) => files.create(it, sleep(1))));
    await files.release(a);
    await files.release(a);
    await expect(files.release(bad)).rejects.toThrow('bad');
    await app.close();

    expect(disposed).toEqual(['a', 'bad', 'c']);
  });

  it('releases nothing that it does not own', async () => {
    class Owning extends Factory(File, { dispose: 'shutdown' }) {}
    class Plain extends Factory(File) {}
    const app = await boot({ providers: [Owning, Plain] });
    const file = app.get(Plain).create('a');

    await expectError(() => app.get(Plain).release(file), 'NOT_OWNED', "dispose: 'shutdown'");
    await expectError(() => app.get(Owning).release(file), 'NOT_OWNED', 'did not create');
    await app.close();
    expect(disposed).toEqual([]);
  });
});

describe('garbage collection', () => {
  class Options extends ParameterPackage<{ data: object }>() {}
  @Injectable()
  class Product {
    constructor(@Assisted() _value: Assisted<object>, _options: Options) {}
  }
  @Injectable({ scope: Scope.REQUEST })
  class Unit {
    constructor(@Inject(REQUEST) readonly request: object) {}
  }
  class ScopedProduct extends Product {
    @Inject(Unit) unit!: Unit;
  }

  it('takes products, arguments and requests, the first ones too', async () => {
    class Products extends Factory(Product) {}
    class Owned extends Factory(Product, { dispose: 'shutdown' }) {}
    class Scoped extends Factory(ScopedProduct) {}
    const app = await boot(withRoot({ providers: [Unit, Products, Owned, Scoped] }));
    const activator = app.get(Activator);
    const refs: Record<string, WeakRef<object>> = {};
    const watch = <T extends object>(name: string, value: T) => {
      refs[name] = new WeakRef(value);
      return value;
    };
    const args = (name: string) =>
      [watch(`${name} value`, {}), { data: watch(`${name} field`, {}) }] as const;
    const scope = await (async () => {
      watch('factory', app.get(Products).create(...args('factory')));
      watch('activator', await activator.create(Product, ...args('activator')));
      await app.get(Owned).release(watch('released', app.get(Owned).create(...args('released'))));
      const perRequest = activator.with(REQUEST, watch('override', {}));
      await perRequest.create(Unit);
      const joined = activator.forRequest(watch('request', {}));
      watch('joined', await joined.create(ScopedProduct, ...args('joined')));
      const abandoned = activator.createScope(watch('payload', {}));
      watch('scoped', (await app.resolve(Scoped, abandoned.contextId)).create(...args('scoped')));
      const ended = activator.createScope();
      watch('disposed', await ended.create(Product, ...args('disposed')));
      await ended.dispose();
      return ended;
    })();

    expect(await survivors(refs)).toEqual([]);
    expect(scope.contextId).toBeDefined();
  });

  it('takes a class that was only passed to the activator', async () => {
    const activator = await bootActivator({ providers: [Unit] });
    const use = async (base: typeof Product) => {
      class Temporary extends base {}
      await activator.createScope().create(Temporary, {}, { data: {} });
      await activator.createScope().createFactory(Temporary);
      return new WeakRef(Temporary);
    };
    const refs = { plain: await use(Product), scoped: await use(ScopedProduct) };

    expect(await survivors(refs)).toEqual([]);
  });
});
