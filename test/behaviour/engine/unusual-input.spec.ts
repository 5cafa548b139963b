import { describe, expect, it } from '@jest/globals';
import { Inject, Injectable, Optional, Scope } from '@nestjs/common';
import {
  ActivatorConstructor,
  Assisted,
  Factory,
  initialize,
  ParameterPackage,
} from 'nestjs-activator';
import { z } from 'zod';
import { boot, bootActivator, expectError, failure } from '../support/app.js';

class Plain {}

describe('a mistake', () => {
  it.each<[string, () => unknown, string]>([
    ['a context that is not "current"', () => Factory(Plain, { context: 'x' } as any), 'context'],
    [
      'an inject that is no list',
      () => Factory({ inject: Plain, useFactory: () => () => 1 } as any),
      'array of tokens',
    ],
    ['a oneOf that is no table', () => Factory({ oneOf: 5 } as any), 'oneOf'],
    ['a token that is a number', () => new (Factory(Plain))().with(5 as any, 1), 'as its token'],
  ])('such as %s is INVALID_ARGUMENT', async (_, action, phrase) => {
    await expectError(action, 'INVALID_ARGUMENT', phrase);
  });

  it('says where @ActivatorConstructor() belongs', async () => {
    const mark = () => (ActivatorConstructor() as any)(Plain);

    await expectError(mark, 'INVALID_CONSTRUCTOR', 'static method');
  });

  it('says that a class has no marked method for "using"', async () => {
    await expectError(
      () => Factory(Plain, { using: 'open' } as any),
      'INVALID_CONSTRUCTOR',
      'none',
    );
  });

  it('says that the useFactory of an explicit factory must not be async', async () => {
    const useFactory: any = () => Promise.reject(new Error('late'));

    await expectError(() => new (Factory({ useFactory }))(), 'INVALID_PROVIDER', 'a promise');
  });

  it('names a token that is a symbol', async () => {
    const activator = await bootActivator();

    await expectError(
      () => activator.resolve(Symbol('KEYS')),
      'MISSING_DEPENDENCY',
      'Symbol(KEYS)',
    );
  });

  it('lists the constructors when none can be supplied', async () => {
    @Injectable()
    class Channel {
      constructor(@Inject('A') readonly a: unknown) {}
      @ActivatorConstructor()
      static open(@Inject('B') b: unknown) {
        return new Channel(b);
      }
    }
    const activator = await bootActivator();

    await expectError(() => activator.create(Channel), 'INVALID_CONSTRUCTOR', 'No constructor of');
  });

  it('refuses a static constructor of a class with "then"', async () => {
    class Query {
      then() {}
      @ActivatorConstructor()
      static open() {
        return new Query();
      }
    }
    const open = () => boot({ providers: [Factory(Query, { using: 'open' } as any)] });

    await expectError(open, 'THENABLE_PRODUCT');
  });

  it("needs the factory as `this` of its class's create", async () => {
    const { create } = Factory(Plain).prototype;

    await expectError(() => create(), 'NOT_READY', 'this factory');
  });
});

describe('values by type', () => {
  // SWC emits an enum's object as the type.
  it.each<[string, object, unknown]>([
    ['an array', Array, [1]],
    ['an enum of strings', { Low: 'low' }, 'low'],
    ['an enum of numbers', { Low: 0, 0: 'Low' }, 0],
    ['an enum of both', { Low: 'low', High: 1, 1: 'High' }, 1],
    ['an object that is no enum', { yes: true }, 'any'],
  ])('place %s', async (_, type, value) => {
    class Ticket {
      constructor(
        readonly date: Date,
        readonly value: unknown,
      ) {}
    }
    Reflect.defineMetadata('design:paramtypes', [Date, type], Ticket);
    const date = new Date();

    expect(await (await bootActivator()).create(Ticket, value, date)).toEqual({ date, value });
  });
});

it('leaves an optional dependency of a product empty, and accepts a mark on its initializer', async () => {
  @Injectable()
  class Report {
    title = '';
    constructor(@Optional() @Inject('NONE') readonly none?: unknown) {}
    [initialize](title: string) {
      this.title = title;
    }
  }
  (Assisted() as any)(Report.prototype, initialize, 0);

  expect(await (await bootActivator()).create(Report, 'Q3')).toEqual({ title: 'Q3' });
});

it('reports a missing dependency of a transient behind a product', async () => {
  @Injectable({ scope: Scope.TRANSIENT })
  class Log {
    constructor(@Inject('SINK') readonly sink: unknown) {}
  }
  @Injectable()
  class Report {
    constructor(readonly log: Log) {}
  }

  expect((await failure(() => boot({ providers: [Log, Factory(Report)] }))).message).toMatch(
    'SINK',
  );
});

describe('a package', () => {
  it("gives a value to its setter, and hides an input's hidden field", () => {
    class Page extends ParameterPackage<object>() {
      set size(value: number) {
        Object.assign(this, { limit: value * 2 });
      }
    }
    const input = Object.defineProperty({ size: 5 }, 'secret', { value: 1 });

    expect(Object.getOwnPropertyDescriptors(new Page(input))).toEqual({
      limit: expect.objectContaining({ value: 10 }),
    });
  });

  it('is an async Standard Schema if its schema is', async () => {
    const schema = z.object({ size: z.number() }).refine(async ({ size }) => size > 0);
    class Page extends ParameterPackage(schema) {}
    const { validate } = (Page as any)['~standard'];

    expect(await validate({ size: 1 })).toEqual({ value: expect.any(Page) });
    expect((await validate({ size: 0 })).issues).toHaveLength(1);
  });

  it("lets its constructor's own error through, as a Standard Schema", () => {
    class Page extends ParameterPackage<object>() {
      constructor(input: object) {
        super(input);
        throw new RangeError('own');
      }
    }

    expect(() => (Page as any)['~standard'].validate({})).toThrow(RangeError);
  });

  it('reports an issue with no path', async () => {
    const validate = () => ({ issues: [{ message: 'no' }] });
    class Page extends ParameterPackage({ '~standard': { validate } }) {}

    await expectError(() => new (Page as any)({}), 'INVALID_PARAMETERS', 'refused: the input');
  });
});
