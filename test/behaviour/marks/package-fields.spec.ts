import { describe, expect, it } from '@jest/globals';
import * as common from '@nestjs/common';
import { Body, Controller, Post, ValidationPipe, type Type } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { IsString } from 'class-validator';
import { Activator, Factory, ParameterPackage, providePackage } from 'nestjs-activator';
import * as v from 'valibot';
import * as yup from 'yup';
import { z } from 'zod';
import { boot, bootActivator, doors, expectError, failure } from '../support/app.js';
import { serve } from '../support/server.js';
import { sleep } from '../support/time.js';

/** A class that takes one package. */
function taking<T>(type: Type<T>) {
  class Product {
    constructor(readonly params: T) {}
  }
  Reflect.defineMetadata('design:paramtypes', [type], Product);
  return Product as Type<Product>;
}

const cents = z.object({ amount: z.number().transform((euros) => euros * 100) });
class Price extends ParameterPackage(cents) {}
class User extends ParameterPackage<{ name: string }>() {
  @IsString() override name: string = undefined!;
}

describe.each(doors)("a package's fields through %s", (_, open) => {
  const parse = async <T>(type: Type<T>, input: unknown) =>
    (await (await open(taking(type))).create(input)).params;

  it("take the caller's value over an initial one", async () => {
    class Page extends ParameterPackage<{ size?: number | null }>() {
      override size: number | null = 20;
      describe = () => `${this.size} rows`;
    }
    class Checked extends ParameterPackage(z.object({ size: z.number().optional() })) {
      override size = 20;
    }
    const inputs = [{ size: 50, describe: 1 }, {}, { size: undefined }, { size: null }];
    const pages = await Promise.all(inputs.map((input) => parse(Page, input)));

    expect(pages.map((it) => it.describe())).toEqual([
      '50 rows',
      '20 rows',
      '20 rows',
      'null rows',
    ]);
    expect([(await parse(Checked, { size: 5 })).size, (await parse(Checked, {})).size]).toEqual([
      5, 20,
    ]);
    expect((await parse(User, { name: 'ann' })).name).toBe('ann');
  });

  it('stay as a constructor has set them, and its schema runs once', async () => {
    let runs = 0;
    class Tip extends ParameterPackage(cents.refine(() => ++runs)) {
      label: string;
      constructor(input: { amount: number }) {
        super({ amount: input.amount + 1 });
        this.label = `${input.amount} euros`;
      }
    }
    expect({ ...(await parse(Tip, { amount: 2, label: 'forged' })), runs }).toEqual({
      amount: 300,
      label: '2 euros',
      runs: 1,
    });
  });

  it('come from getters, methods, prototypes and symbols', async () => {
    const tag = Symbol('tag');
    class Params extends ParameterPackage<{
      size: number;
      sum(): number;
      message: string;
      [tag]: 1;
    }>() {}
    class Entity extends Error {
      #size = 7;
      get size() {
        return this.#size;
      }
      get unwanted() {
        throw new Error('read');
      }
      sum() {
        return this.#size + 1;
      }
    }
    const params = await parse(Params, new Entity('text'));
    const provided = await boot({
      providers: [providePackage(Params, { useValue: { [tag]: 1 } })],
    });

    expect([params.size, params.sum(), params.message]).toEqual([7, 8, 'text']);
    expect((await parse(Params, Object.create({ size: 3 }))).size).toBe(3);
    expect([(await parse(Params, { size: 1, [tag]: 1 }))[tag], provided.get(Params)[tag]]).toEqual([
      1, 1,
    ]);
  });

  it('are checked in an instance that the schema has not seen', async () => {
    const filled = (amount: unknown) => Object.assign(new (Price as any)(), { amount });

    expect((await parse(Price, filled(1))).amount).toBe(100);
    await expectError(() => parse(Price, filled('x')), 'INVALID_PARAMETERS', 'refused: amount');
    await expectError(() => parse(Price, Object.create(Price.prototype)), 'INVALID_PARAMETERS');
  });
});

describe("a schema's refusal", () => {
  it.each([
    ['Zod', z.object({ scores: z.record(z.string(), z.object({ points: z.number() })) })],
    ['Valibot', v.object({ scores: v.record(v.string(), v.object({ points: v.number() })) })],
  ])("names the keys that %s declares, and none of the caller's", async (_, schema: any) => {
    const scores = Object.fromEntries(
      Array.from({ length: 1000 }, (_, at) => [`ann\n${at}`, { points: 'x' }]),
    );
    const error = await failure(() => new (ParameterPackage(schema))({ scores }));

    expect(error.message).toBe(
      `Invalid Package. Its schema refused: scores.*.points. The error's "issues" say why.`,
    );
  });

  it("says that Yup's is always async, and it works where creation is", async () => {
    class Name extends ParameterPackage(yup.object({ name: yup.string().required() })) {}
    const Names = Factory(taking(Name));
    const names: any = (await boot({ providers: [Names] })).get(Names);

    await expectError(() => names.create({ name: 'a' }), 'ASYNC_REQUIRED', "Yup's always are");
    expect((await (await bootActivator()).create(taking(Name), { name: 'a' })).params.name).toBe(
      'a',
    );
  });

  it('has what the schema threw as its cause', async () => {
    class Filter extends ParameterPackage(
      z.object({ text: z.string().transform((it) => JSON.parse(it)) }),
    ) {}
    const error = await expectError(() => new Filter({ text: '{' }), 'ASYNC_REQUIRED', 'threw');
    await sleep(1);

    expect((error as any).cause.name).toBe('SyntaxError');
  });
});

describe('a package as @Body()', () => {
  async function start(pipe: any, body: ParameterDecorator) {
    @Controller()
    class Api {
      constructor(private readonly activator: Activator) {}
      @Post('user')
      async user(@Body() user: User) {
        return (await this.activator.create(taking(User), user)).params;
      }
      @Post('price')
      async price(@body price: Price) {
        const sale = await this.activator.create(taking(Price), price).catch(() => undefined);
        return sale?.params ?? { refused: true };
      }
    }
    const { json } = await serve(new ExpressAdapter(), { controllers: [Api] }, (app) =>
      app.useGlobalPipes(pipe),
    );
    const headers = { 'content-type': 'application/json' };
    return (path: string, body: object) =>
      json(path, { method: 'POST', headers, body: JSON.stringify(body) });
  }

  it.each([false, true])('works under ValidationPipe({ transform: %p })', async (transform) => {
    const post = await start(new ValidationPipe({ transform }), Body());

    expect(await post('/user', { name: 'ann' })).toEqual({ name: 'ann' });
    expect(await post('/user', { name: 1 })).toMatchObject({ statusCode: 400 });
    expect(await post('/price', { amount: 1 })).toEqual({ amount: 100 });
    expect(await post('/price', { amount: 'x' })).toEqual({ refused: true });
  });

  const { StandardSchemaValidationPipe } = common as any;
  (StandardSchemaValidationPipe ? it : it.skip)(
    'is checked once as a Standard Schema',
    async () => {
      const post = await start(new StandardSchemaValidationPipe(), Body({ schema: Price } as any));

      expect(await post('/price', { amount: 1 })).toEqual({ amount: 100 });
      expect(await post('/price', { amount: 'x' })).toMatchObject({ statusCode: 400 });
    },
  );
});
