import { describe, expect, it } from '@jest/globals';
import { Injectable, Scope } from '@nestjs/common';
import { Activator, Assisted, Factory, initialize } from 'nestjs-activator';
import { boot, compile, expectError, withRoot } from '../support/app.js';

const closed: string[] = [];

@Injectable()
class Database {
  name = 'primary';
}

@Injectable()
class Csv {
  constructor(
    readonly db: Database,
    @Assisted() readonly title: Assisted<string>,
  ) {}
  [Symbol.dispose]() {
    closed.push(this.title);
  }
}

class Upload {
  bucket = '';
  async [initialize](bucket: string) {
    this.bucket = bucket;
  }
}

class Links extends Factory(
  { inject: [Database], useFactory: (db) => (path: string) => ({ db, path }) },
  { disposer: (link) => closed.push(link.path) },
) {}

const secret = Symbol('secret');
class Formats extends Factory({
  oneOf: { csv: Csv, up: Upload, link: Links, 7: Csv, [secret]: Csv },
}) {}
const providers = [Database, Links, Formats];

describe('Factory({ oneOf })', () => {
  it("builds each key's class with its own arguments, at once unless it is async", async () => {
    const app = await boot({ providers });
    const { create } = app.get(Formats);

    expect([create('csv', 'a'), create(7, 'b'), create(secret, 'c')]).toEqual(
      ['a', 'b', 'c'].map((it) => new Csv(new Database(), it)),
    );
    expect(create('link', '/a').db).toBe(app.get(Database));
    await expect(create('up', 'logs')).resolves.toMatchObject({ bucket: 'logs' });
  });

  it.each(['hunter2', 'toString', '__proto__', 8, undefined, ['csv']])(
    'does not have the key %p',
    async (key) => {
      const formats = (await boot({ providers })).get(Formats);
      const error = await expectError(
        () => formats.create(key as 'csv', 'a'),
        'UNKNOWN_KEY',
        '"csv", "up"',
      );

      expect(error.message).not.toMatch(/hunter2|toString|proto|8/);
      expect([key, 'csv', 7, secret].map((it) => formats.has(it))).toEqual([
        false,
        true,
        true,
        true,
      ]);
    },
  );

  it('checks every entry at start-up', async () => {
    @Injectable()
    class Flawed {
      constructor(_title: string) {}
    }
    await expect(compile({ providers: [Database, Formats] })).rejects.toThrow('Links');
    await expectError(
      () => compile({ providers: [Factory({ oneOf: { up: Upload, bad: Flawed } })] }),
      'MISSING_DEPENDENCY',
      'Flawed',
    );
    await expectError(() => Factory({ oneOf: {} }), 'INVALID_ARGUMENT', 'a class for each key');
    await expectError(
      () => Factory({ oneOf: { csv: undefined as any } }),
      'INVALID_ARGUMENT',
      '"csv"',
      'circular import',
    );
  });

  it('passes with() to each entry that injects the token', async () => {
    const formats = (await boot({ providers })).get(Formats);
    const copy = formats.with(Database, { name: 'replica' });

    expect(
      [copy.create('csv', 'a'), copy.create('link', 'a'), formats.create('csv', 'a')].map(
        ({ db }) => db.name,
      ),
    ).toEqual(['replica', 'replica', 'primary']);
    expect((await copy.create('up', 'logs')).bucket).toBe('logs');
    await expectError(() => formats.with('OTHER', 1), 'UNUSED_OVERRIDE');
  });

  it("calls a test's stand-in for an entry", async () => {
    const app = await boot({ providers }, (builder) =>
      builder.overrideProvider(Links).useValue({ create: () => 'fake' }),
    );
    expect(app.get(Formats).with(Database, new Database()).create('link', 'a')).toBe('fake');
  });

  it("disposes each product once, in its entry's way and at its entry's time", async () => {
    class Lasting extends Factory(Csv, { dispose: 'shutdown' }) {}
    class Owned extends Factory(
      { oneOf: { csv: Csv, link: Links, lasting: Lasting } },
      { dispose: 'request' },
    ) {}
    const app = await boot(withRoot({ providers: [Database, Links, Lasting, Owned] }));
    const scope = app.get(Activator).createScope();
    const owned = await app.resolve(Owned, scope.contextId);
    for (const key of ['csv', 'link', 'lasting'] as const) owned.create(key, key);
    await owned.release(owned.create('lasting', 'released'));
    await scope.dispose();
    closed.push('scope');
    await app.close();

    expect(closed).toEqual(['released', 'link', 'csv', 'scope', 'lasting']);
  });

  it('is request-scoped if an entry is, unless it takes the current context', async () => {
    const table = { oneOf: { csv: Csv, link: Links } };
    const [Scoped, Current] = [Factory(table), Factory(table, { context: 'current' })];
    const database = { provide: Database, useClass: Database, scope: Scope.REQUEST };
    const app = await boot(withRoot({ providers: [database, Links, Scoped, Current] }));
    const scope = app.get(Activator).createScope();
    const { db } = (await app.resolve(Scoped, scope.contextId)).create('csv', 'a');

    for (const key of ['csv', 'link'] as const) {
      expect((await scope.run(() => app.get(Current).create(key, 'a'))).db).toBe(db);
    }
  });
});
