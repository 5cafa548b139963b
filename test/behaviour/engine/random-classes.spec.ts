import { runInThisContext } from 'node:vm';
import { expect, it } from '@jest/globals';
import { Inject, Optional } from '@nestjs/common';
import fc from 'fast-check';
import { Activator, Assisted, Factory, initialize, ParameterPackage } from 'nestjs-activator';
import { compile, withRoot } from '../support/app.js';

class Database {}
class Params extends ParameterPackage<{ size: number }>() {}
const [primary, replica] = [new Database(), new Database()];

/** For each kind of parameter: its emitted type, its decorators, and what `new` would be given. */
const KINDS = {
  injected: { type: Database, marks: [], fixed: primary },
  token: { type: Database, marks: [Inject('REPLICA')], fixed: replica },
  missing: { type: Date, marks: [Optional()], fixed: undefined },
  missingToken: { type: Database, marks: [Inject('NONE'), Optional()], fixed: undefined },
  value: { type: Object, marks: [Assisted()] },
  package: { type: Params, marks: [] },
};

const copying = (from: any, to: any) => {
  for (const key of Reflect.getMetadataKeys(from)) {
    Reflect.defineMetadata(key, Reflect.getMetadata(key, from), to);
  }
  return to;
};
const proxy = (type: any) => new Proxy(type, { construct: Reflect.construct });

const WRAPPERS = {
  subclass: (type: any) => class extends type {},
  copyingSubclass: (type: any) => copying(type, class extends type {}),
  proxy,
  copyingProxy: (type: any) => copying(type, proxy(type)),
  function(type: any) {
    function Wrapper(...args: unknown[]) {
      return Reflect.construct(type, args, new.target);
    }
    Wrapper.prototype = type.prototype;
    return copying(type, Wrapper);
  },
};

const keysOf = <T extends object>(table: T) =>
  fc.constantFrom(...(Object.keys(table) as (keyof T)[]));

const level = fc.record({
  parameters: fc.array(fc.record({ kind: keysOf(KINDS), omitted: fc.boolean() }), { maxLength: 5 }),
  defaults: fc.nat(2),
  wrappers: fc.array(keysOf(WRAPPERS), { maxLength: 2 }),
});
type Level = typeof level extends fc.Arbitrary<infer T> ? T : never;

/** Declares a class as the compiler would. Its last parameters have default values. */
function declare({ parameters, defaults, wrappers }: Level, Base: any) {
  const names = parameters.map((_, at) => `p${at}`);
  const list = names.map((name, at) =>
    at >= names.length - defaults ? `${name} = 'default'` : name,
  );
  const source = `(Base) => class extends Base {
    constructor(${list.join()}) { super(); this.given = [${names.join()}]; } }`;
  const type = runInThisContext(source)(Base);
  Reflect.defineMetadata(
    'design:paramtypes',
    parameters.map(({ kind }) => KINDS[kind].type),
    type,
  );
  parameters.forEach(({ kind }, at) =>
    KINDS[kind].marks.forEach((mark: any) => mark(type, undefined, at)),
  );
  return wrappers.reduce((it, wrapper) => WRAPPERS[wrapper](it), type);
}

it('gives each value and each dependency the place that a hand-written new would', async () => {
  const property = fc.asyncProperty(
    fc.array(level, { minLength: 1, maxLength: 3 }),
    fc.boolean(),
    async (levels, initializes) => {
      class Root {
        rest?: unknown[];
      }
      class Initialized extends Root {
        [initialize](...rest: unknown[]) {
          this.rest = rest;
        }
      }
      const type = levels.reduce(
        (Base, it) => declare(it, Base),
        (initializes ? Initialized : Root) as any,
      );
      const { parameters, defaults } = levels.at(-1)!;
      const args: unknown[] = [];
      const byHand = parameters.map(({ kind, omitted }, at) => {
        const entry = KINDS[kind];
        if ('fixed' in entry) return entry.fixed;
        const isOmitted = omitted && at >= parameters.length - defaults;
        args.push(isOmitted ? undefined : { size: at });
        return isOmitted || kind === 'value' ? args.at(-1) : new Params({ size: at });
      });
      const rest = initializes ? ['first', 'second'] : undefined;

      const Products = Factory(type);
      const providers = [
        { provide: Database, useValue: primary },
        { provide: 'REPLICA', useValue: replica },
        Products,
      ];
      const app = await compile(withRoot({ providers }));
      const expected = new type(...byHand).given;
      for (const create of [
        app.get<any>(Products).create,
        (...all: unknown[]) => app.get<any>(Activator).create(type, ...all),
      ]) {
        const product = await create(...args, ...(rest ?? []));
        expect([product.given, product.rest]).toStrictEqual([expected, rest]);
        expect(product.given.map((it: unknown) => it === replica)).toEqual(
          byHand.map((it) => it === replica),
        );
      }
    },
  );
  await fc.assert(property, { seed: 9, numRuns: 300 });
});
