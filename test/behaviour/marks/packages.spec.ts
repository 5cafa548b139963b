import { inspect } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import { Inject, Injectable, Optional } from '@nestjs/common';
import {
  Factory,
  initialize,
  InvalidParametersError,
  ParameterPackage,
  providePackage,
  type Injected,
} from 'nestjs-activator';
import { z } from 'zod';
import { boot, bootActivator, doors, expectError, failure } from '../support/app.js';

class ExportParams extends ParameterPackage<{ path: string; gzip?: boolean }>() {
  get extension() {
    return this.path.split('.').at(-1);
  }
  describe() {
    return `export to ${this.path}`;
  }
}

@Injectable()
class Export {
  constructor(readonly params: ExportParams) {}
}

describe.each(doors)('parameter packages through %s', (_, open) => {
  it('turns a plain object into an instance, and takes an instance as it is', async () => {
    const { create } = await open(Export);
    const input = { path: 'q3.csv' };
    const { params } = await create(input);
    input.path = 'changed';

    expect(params).toBeInstanceOf(ExportParams);
    expect([params.extension, params.describe()]).toEqual(['csv', 'export to q3.csv']);
    expect((await create(params)).params).toBe(params);
  });

  it('lets no key change the prototype or hide a member', async () => {
    const { create } = await open(Export);
    const { params } = await create(
      JSON.parse(
        '{"path":"a.csv","__proto__":{"admin":true},"describe":1,"extension":2,"constructor":3}',
      ),
    );

    expect(Object.getPrototypeOf(params)).toBe(ExportParams.prototype);
    expect(Object.keys(params)).toEqual(['path']);
    expect([params.extension, params.describe()]).toEqual(['csv', 'export to a.csv']);
  });

  it('copies every field of a wide package', async () => {
    const fields = Object.fromEntries([...'abcdefghijkl'].map((key, index) => [key, index]));
    const { params } = await (await open(Export)).create(fields);

    expect({ ...params }).toEqual(fields);
  });

  it.each([undefined, null, 'secret', 7, []])('refuses %p for a package', async (input) => {
    const { create } = await open(Export);
    const error = await expectError(
      () => create(input),
      'INVALID_PARAMETERS',
      "Export's constructor parameter at index [0]",
      'Expected an object',
    );
    expect(error.message).not.toContain('secret');
  });

  it('lets callers omit a package that is optional or has a default', async () => {
    @Injectable()
    class Lenient {
      constructor(
        @Optional() readonly first?: ExportParams,
        readonly second: ExportParams = new ExportParams({ path: 'default' }),
      ) {}
    }
    const product = await (await open(Lenient)).create();

    expect([product.first, product.second.path]).toEqual([undefined, 'default']);
  });

  it("gives the class a schema's output, having run the schema once", async () => {
    class Paging extends ParameterPackage(
      z.object({ size: z.number().default(20), page: z.number().transform((it) => it + 1) }),
    ) {}
    @Injectable()
    class Page {
      constructor(readonly paging: Paging) {}
    }
    const { create } = await open(Page);

    expect({ ...(await create({ page: 1 })).paging }).toEqual({ size: 20, page: 2 });
    expect((await create(new Paging({ page: 1 }))).paging.page).toBe(2);
  });

  it('reports issues before anything is constructed, without the value', async () => {
    let constructed = 0;
    const key = z.string().refine(() => false, { error: (it) => `${String(it.input)} is wrong` });
    class Login extends ParameterPackage(z.object({ key })) {}
    @Injectable()
    class Session {
      constructor(_login: Login) {
        constructed++;
      }
    }
    const { create } = await open(Session);
    const error = await failure(() => create({ key: 'hunter2' }));

    expect(error).toBeInstanceOf(InvalidParametersError);
    expect(error.issues).toMatchObject([{ path: ['key'], message: 'hunter2 is wrong' }]);
    expect(inspect(error)).not.toContain('hunter2');
    expect(constructed).toBe(0);
  });

  it('takes an Injected package from the container', async () => {
    @Injectable()
    class Repository {
      constructor(
        @Inject(ExportParams) readonly defaults: Injected<ExportParams>,
        readonly given: ExportParams,
      ) {}
    }
    const providers = [providePackage(ExportParams, { useValue: { path: 'provided' } })];
    const product = await (await open(Repository, { providers })).create({ path: 'given' });

    expect([product.defaults.path, product.given.path]).toEqual(['provided', 'given']);
  });

  it('refuses @Inject() on a package without Injected', async () => {
    @Injectable()
    class Repository {
      constructor(@Inject(ExportParams) readonly params: ExportParams) {}
    }
    await expectError(
      async () => (await open(Repository)).create(),
      'CONFLICTING_MARKS',
      'Injected<ExportParams>',
    );
  });
});

describe('an async schema', () => {
  class Name extends ParameterPackage(
    z.object({ name: z.string().refine(async (it) => it !== 'taken') }),
  ) {}
  @Injectable()
  class Account {
    constructor(readonly params: Name) {}
  }

  it('works wherever creation is async', async () => {
    class OpenAccount extends Account {
      async [initialize]() {}
    }
    class Accounts extends Factory(OpenAccount) {}
    const accounts = (await boot({ providers: [Accounts] })).get(Accounts);
    const activator = await bootActivator();

    expect((await accounts.create({ name: 'a' })).params).toBeInstanceOf(Name);
    expect((await activator.create(Account, { name: 'b' })).params.name).toBe('b');
    await expect(accounts.create({ name: 'taken' })).rejects.toThrow(InvalidParametersError);
  });

  it('is a clear error where creation is not', async () => {
    class Accounts extends Factory(Account) {}
    const accounts = (await boot({ providers: [Accounts] })).get(Accounts);

    expect(() => accounts.create({ name: 'a' })).toThrow(/schema is async.*activator\.create/);
    await expectError(() => new Name({ name: 'a' }), 'ASYNC_REQUIRED', 'providePackage()');
  });
});

it('refuses a schema that is not a Standard Schema', async () => {
  await expectError(() => ParameterPackage({} as any), 'INVALID_ARGUMENT', 'Standard Schema');
});
