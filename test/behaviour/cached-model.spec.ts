import { setImmediate as turn } from 'node:timers/promises';
import { afterEach, expect, it, jest } from '@jest/globals';
import fc from 'fast-check';
import { Activator, Cached, Factory, type ActivatorScope } from 'nestjs-activator';
import { compile, withRoot } from './support/app.js';

afterEach(() => void jest.useRealTimers());

const [MAX, IDLE_MS] = [2, 100];
const key = fc.constantFrom('a', 'b', 'c', 'd');
const scope = fc.nat(1);

const command = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.record({
      do: fc.constant('get' as const),
      key,
      scope: fc.option(scope, { freq: 2 }),
      fails: fc.constantFrom('', '', '', 'creation', 'disposal'),
    }),
  },
  { weight: 5, arbitrary: fc.record({ do: fc.constant('step' as const) }) },
  { weight: 2, arbitrary: fc.record({ do: fc.constant('evict' as const), key }) },
  fc.record({ do: fc.constant('clear' as const), only: fc.option(key) }),
  fc.record({ do: fc.constant('wait' as const), ms: fc.constantFrom(40, IDLE_MS) }),
  fc.record({ do: fc.constant('endScope' as const), scope }),
);

interface Product {
  key: string;
  fails: string;
  disposals: number;
  /** The open scopes that have got it. */
  borrowers: Set<ActivatorScope>;
}

it('keeps its promises however creations, evictions and disposals interleave', async () => {
  const totals = { products: 0, hits: 0, refusals: 0 };
  const property = fc.asyncProperty(
    fc.scheduler(),
    fc.array(command, { maxLength: 40, size: 'max' }),
    fc.nat(60),
    async (scheduler, commands, closeAt) => {
      const products: Product[] = [];
      const creating = new Set<string>();
      const broken: string[] = [];
      const pause = () => scheduler.schedule(Promise.resolve());
      const create = async (key: string, fails: string) => {
        if (creating.has(key)) broken.push('two creations of one key');
        creating.add(key);
        await pause();
        creating.delete(key);
        if (fails === 'creation') throw new Error('refused');
        return products[products.push({ key, fails, disposals: 0, borrowers: new Set() }) - 1];
      };
      const disposer = async (product: Product) => {
        product.disposals++;
        if (product.borrowers.size > 0) broken.push('disposed under an open scope');
        await pause();
        if (product.fails === 'disposal') throw new Error('stuck');
      };
      const Products = Cached(Factory({ useFactory: () => create }, { disposer }), {
        max: MAX,
        idleMs: IDLE_MS,
        key: (key) => key,
      });
      const app = await compile(withRoot({ providers: [Products] }));
      const [cache, activator] = [app.get(Products), app.get(Activator)];
      jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'queueMicrotask'] });

      const scopes = [activator.createScope(), activator.createScope()];
      const calls: Promise<unknown>[] = [];
      const track = (call: Promise<unknown>) =>
        calls.push(
          call.catch((error) => {
            totals.refusals++;
            if (!/refused|SCOPE_ENDED|DISPOSAL_FAILED/.test(error.code ?? error.message))
              broken.push(String(error));
          }),
        );
      const endScope = (at: number) => {
        products.forEach((it) => it.borrowers.delete(scopes[at]));
        track(scopes.splice(at, 1, activator.createScope())[0].dispose());
      };
      const settle = async () => {
        for (let idle = 0; idle < 3; idle = scheduler.count() > 0 ? 0 : idle + 1) {
          while (scheduler.count() > 0) await scheduler.waitNext(1);
          await turn();
        }
      };
      let closing: Promise<void> | undefined;

      for (const [index, it] of commands.entries()) {
        if (index === closeAt) track((closing = app.close()));
        if (it.do === 'evict') track(cache.evict(it.key));
        if (it.do === 'clear') {
          let size = 0;
          const test = ({ key }: Product) => {
            if (++size > MAX) broken.push('more products than the limit');
            return key === it.only;
          };
          track(cache.clear(it.only ? test : undefined));
        }
        if (it.do === 'wait') jest.advanceTimersByTime(it.ms);
        if (it.do === 'endScope') endScope(it.scope);
        if (it.do === 'step') await (scheduler.count() > 0 ? scheduler.waitNext(1) : turn());
        if (it.do !== 'get') continue;
        const borrower = it.scope === null ? undefined : scopes[it.scope];
        const got = (borrower ?? activator).run(() => cache.get(it.key, it.fails));
        track(
          got.then((product) => {
            totals.hits++;
            if (product.key !== it.key) broken.push("another key's product");
            if (product.disposals > 0) broken.push('handed out after its disposal');
            if (borrower && scopes.includes(borrower)) product.borrowers.add(borrower);
          }),
        );
      }
      [0, 1].forEach(endScope);
      await settle();
      expect(products.filter((it) => it.disposals === 0).length).toBeLessThanOrEqual(
        closing ? 0 : MAX,
      );
      if (!closing) track(app.close());
      await settle();
      await Promise.all(calls);
      jest.useRealTimers();

      expect(broken).toEqual([]);
      expect(products.map((it) => it.disposals)).toEqual(products.map(() => 1));
      totals.products += products.length;
    },
  );
  await fc.assert(property, { seed: 11, numRuns: 150 });

  // The runs must have reached sharing and failure, or they would prove little.
  expect(totals.hits).toBeGreaterThan(totals.products);
  expect(totals.refusals).toBeGreaterThan(50);
});
