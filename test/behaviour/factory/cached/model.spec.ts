import { setImmediate as turn } from 'node:timers/promises';
import { afterEach, expect, it, jest } from '@jest/globals';
import fc from 'fast-check';
import { Activator, Cached, Factory, type ActivatorScope } from 'nestjs-activator';
import { compile, withRoot } from '../../support/app.js';

afterEach(() => void jest.useRealTimers());

const [MAX, IDLE_MS, SHUTDOWN_WAIT_MS] = [2, 100, 5000];
const RUNS = Number(process.env.CACHE_RUNS ?? 100);
const key = fc.constantFrom('a', 'b', 'c', 'd');
const scope = fc.nat(1);

const command = fc.oneof(
  {
    weight: 8,
    arbitrary: fc.record({
      do: fc.constant('get' as const),
      key,
      scope: fc.option(scope, { freq: 2 }),
      fails: fc.constantFrom('', '', '', '', 'creation', 'disposal', 'hang'),
    }),
  },
  { weight: 7, arbitrary: fc.record({ do: fc.constant('step' as const) }) },
  fc.record({ do: fc.constant('evict' as const), key }),
  fc.record({ do: fc.constant('clear' as const), only: fc.option(key) }),
  fc.record({ do: fc.constant('wait' as const), ms: fc.constantFrom(40, IDLE_MS, 300) }),
  fc.record({ do: fc.constant('endScope' as const), scope }),
  fc.record({ do: fc.constant('unhang' as const) }),
);

const timeLimits = fc.record(
  { maxAgeMs: fc.constant(250), timeoutMs: fc.constant(200) },
  { requiredKeys: [] },
);

interface Product {
  key: string;
  fails: string;
  startedAt: number;
  finishedAt?: number;
  /** `evict` or `clear` has been called for it, so another may open before it has closed. */
  isEvicted: boolean;
  disposals: number;
  /** The open scopes that have got it. */
  users: Set<ActivatorScope>;
}

it('keeps its promises however creations, evictions, disposals and shutdown interleave', async () => {
  const totals = { products: 0, hits: 0, refusals: 0, timeouts: 0, aboveMax: 0, late: 0 };
  const property = fc.asyncProperty(
    fc.scheduler(),
    fc.array(command, { maxLength: 50, size: 'max' }),
    fc.nat(70),
    timeLimits,
    async (scheduler, commands, closeAt, { maxAgeMs, timeoutMs }) => {
      /** Every creation that has started and has not failed. */
      const products = new Set<Product>();
      const hung: (() => void)[] = [];
      const broken: string[] = [];
      const pause = () => scheduler.schedule(Promise.resolve());
      const age = (since: number) => performance.now() - since;
      /** Only `max` and `idleMs` could have made the cache let go of it. */
      const holdsItsKey = ({ isEvicted, startedAt, finishedAt }: Product) =>
        !isEvicted &&
        (finishedAt ?? performance.now()) - startedAt < (timeoutMs ?? Infinity) &&
        (finishedAt === undefined || age(finishedAt) < (maxAgeMs ?? Infinity));

      const create = async (key: string, fails: string) => {
        const open = [...products].filter((it) => it.key === key && it.disposals === 0);
        if (open.some(holdsItsKey)) broken.push('two products of one key are open');
        const startedAt = performance.now();
        const product: Product = {
          key,
          fails,
          startedAt,
          isEvicted: false,
          disposals: 0,
          users: new Set(),
        };
        products.add(product);
        await (fails === 'hang' ? new Promise<void>((done) => hung.push(done)) : pause());
        if (fails === 'creation' && products.delete(product)) throw new Error('refused');
        product.finishedAt = performance.now();
        return product;
      };
      const disposer = async (product: Product) => {
        product.disposals++;
        if (product.users.size > 0) broken.push('disposed in use');
        await pause();
        if (product.fails === 'disposal') throw new Error('stuck');
      };
      const Products = Cached(Factory({ useFactory: () => create }, { disposer }), {
        max: MAX,
        idleMs: IDLE_MS,
        maxAgeMs,
        timeoutMs,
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
            const reason = error.code ?? error.message;
            totals[reason === 'CREATION_TIMEOUT' ? 'timeouts' : 'refusals']++;
            if (!/refused|SCOPE_ENDED|DISPOSAL_FAILED|CREATION_TIMEOUT/.test(reason))
              broken.push(String(error));
          }),
        );
      const endScope = (at: number) => {
        products.forEach((it) => it.users.delete(scopes[at]));
        track(scopes.splice(at, 1, activator.createScope())[0].dispose());
      };
      const markEvicted = (key: string | null) =>
        products.forEach((it) => (it.isEvicted ||= key === null || it.key === key));
      const settle = async () => {
        for (let idle = 0; idle < 4; idle = scheduler.count() > 0 ? 0 : idle + 1) {
          while (scheduler.count() > 0) await scheduler.waitNext(1);
          await turn();
        }
      };
      let isClosed = false;
      let isClosing = false;
      const close = () => {
        isClosing = true;
        track(app.close().then(() => (isClosed = true)));
      };

      for (const [index, it] of commands.entries()) {
        if (index === closeAt) close();
        if (it.do === 'evict') {
          markEvicted(it.key);
          track(cache.evict(it.key));
        }
        if (it.do === 'clear') {
          markEvicted(it.only);
          track(cache.clear(it.only ? ({ key }) => key === it.only : undefined));
          if (cache.entries().some(({ key }) => key[0] === (it.only ?? key[0])))
            broken.push('a cleared product is still there');
        }
        if (it.do === 'wait') jest.advanceTimersByTime(it.ms);
        if (it.do === 'endScope') endScope(it.scope);
        if (it.do === 'unhang') hung.shift()?.();
        if (it.do === 'step' && scheduler.count() > 0) await scheduler.waitNext(1);
        if (it.do === 'get') {
          const user = it.scope === null ? undefined : scopes[it.scope];
          const got = (user ?? activator).run(() => cache.get(it.key, it.fails));
          track(
            got.then((product) => {
              totals.hits++;
              if (product.key !== it.key) broken.push("another key's product");
              if (product.disposals > 0) broken.push('handed out after its disposal');
              if (user && scopes.includes(user)) product.users.add(user);
            }),
          );
        }
        // Some commands follow each other within one tick, but time passes only between turns.
        if (!['wait', 'step', 'unhang'].includes(it.do) && commands[index + 1]?.do !== 'wait')
          continue;
        await turn();
        const held = cache.entries().map(({ product }) => product);
        if (held.length > MAX) totals.aboveMax++;
        if (held.some((it) => it.disposals > 0)) broken.push('a disposed product is in the cache');
        const unused = held.filter((it) => it.users.size === 0);
        if (held.length > MAX && unused.length > 1) broken.push('more than max, and not in use');
      }
      [0, 1].forEach(endScope);
      await settle();
      const open = [...products].filter((it) => it.finishedAt !== undefined && it.disposals === 0);
      expect(open.length).toBeLessThanOrEqual(MAX);

      if (!isClosing) close();
      await settle();
      jest.advanceTimersByTime(SHUTDOWN_WAIT_MS);
      await settle();
      expect(isClosed).toBe(true);
      await Promise.all(calls);
      totals.late += hung.length;
      hung.forEach((finish) => finish());
      await settle();
      jest.useRealTimers();

      expect(broken).toEqual([]);
      expect([...products].map((it) => it.disposals)).toEqual([...products].map(() => 1));
      totals.products += products.size;
    },
  );
  await fc.assert(property, { seed: 11, numRuns: RUNS });

  // The runs must have reached each of these, or they would prove little.
  expect(totals.hits).toBeGreaterThan(totals.products);
  expect(totals.refusals).toBeGreaterThan(50);
  expect(Math.min(totals.timeouts, totals.aboveMax, totals.late)).toBeGreaterThan(0);
}, 600_000);
