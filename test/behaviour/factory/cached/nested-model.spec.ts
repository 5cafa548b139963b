import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { setImmediate as turn } from 'node:timers/promises';
import { expect, it, jest } from '@jest/globals';
import fc from 'fast-check';
import { Activator, ActivatorModule, Cached, Factory, type CacheEvent } from 'nestjs-activator';
import { compile } from '../../support/app.js';
import { useFakeTimers } from '../../support/time.js';

// The model of model.spec.ts, for three caches: pools, ORMs that keep a pool, and settings that
// borrow one while they load.

const RUNS = Number(process.env.CACHE_RUNS ?? 100);
const KINDS = ['pool', 'orm', 'settings'] as const;
type Kind = (typeof KINDS)[number];

const target = { kind: fc.constantFrom(...KINDS), key: fc.constantFrom('a', 'b', 'c') };
const act = <Name extends string, Fields extends object>(name: Name, fields: Fields) =>
  fc.record({ do: fc.constant(name), ...fields });
const command = fc.oneof(
  {
    weight: 6,
    arbitrary: act('get', {
      ...target,
      scope: fc.option(fc.nat(1), { freq: 3 }),
      fails: fc.constantFrom(false, false, false, false, true),
    }),
  },
  { weight: 9, arbitrary: act('step', {}) },
  act('job', target),
  act('evict', target),
  act('clear', target),
  act('wait', { ms: fc.constantFrom(60, 150) }),
  act('endScope', { scope: fc.nat(1) }),
) as fc.Arbitrary<any>;

interface Product {
  kind: Kind;
  state: 'creating' | 'failed' | 'open' | 'closing' | 'closed';
  /** The scopes and the creations that have got it. */
  users: Set<object>;
  pool?: Product;
}

it('keeps its promises for nested and dependent caches, jobs, early hooks and shutdown', async () => {
  const reached = new Set<string>();
  const property = fc.asyncProperty(
    fc.scheduler(),
    fc.array(command, { maxLength: 60, size: 'max' }),
    fc.nat(70),
    fc.constantFrom('onModuleDestroy', 'beforeApplicationShutdown', 'onApplicationShutdown'),
    async (scheduler, commands, closeAt, hook) => {
      const products: Product[] = [];
      const broken: string[] = [];
      const gets = { pool: 0, orm: 0, settings: 0 };
      const pause = () => scheduler.schedule(Promise.resolve());
      const ended = new Set<object>();
      const end = (user: object) => {
        ended.add(user);
        for (const it of products) it.users.delete(user);
      };

      const get = async (kind: Kind, key: string, fails: boolean, user?: object) => {
        gets[kind]++;
        let product: Product;
        try {
          product = await caches[kind].get(key, fails);
        } catch (error: any) {
          if (error.code === 'SCOPE_ENDED') gets[kind]--;
          throw error;
        }
        for (const it of product.kind === 'orm' ? [product, product.pool!] : [product]) {
          if (it.state !== 'open') broken.push(`a ${it.kind} was handed out ${it.state}`);
          if (user && !ended.has(user)) it.users.add(user);
        }
        return product;
      };
      const create = (kind: Kind) => async (key: string, fails: boolean) => {
        const product: Product = { kind, state: 'creating', users: new Set() };
        products.push(product);
        try {
          const pool = kind === 'pool' ? undefined : await get('pool', key, false, product);
          if (kind === 'orm') product.pool = pool;
          await pause();
          if (fails) throw new Error('refused');
          return Object.assign(product, { state: 'open' });
        } finally {
          if (product.state === 'creating') product.state = 'failed';
          end(product);
        }
      };
      const disposer = async (product: Product) => {
        const isKept = (it: Product) => it.pool === product && /open|closing/.test(it.state);
        if (product.state !== 'open') broken.push('disposed twice');
        if (product.users.size > 0) broken.push(`a ${product.kind} was disposed in use`);
        if (products.some(isKept)) broken.push('a pool was disposed before its ORM');
        if (activator.current({ optional: true })) broken.push('disposed inside a scope');
        product.state = 'closing';
        await pause();
        product.state = 'closed';
      };

      const declare = (kind: Kind, inject: any[], options: object) =>
        Cached(Factory({ inject, useFactory: () => create(kind) }, { disposer }), {
          key: (key) => key,
          ...options,
        });
      const Pools = declare('pool', ['SECRETS'], { max: 2, idleMs: 100, maxAgeMs: 250 });
      const types = {
        pool: Pools,
        orm: declare('orm', [Pools], { max: 2, dependent: true }),
        settings: declare('settings', [Pools], { max: 1 }),
      };
      const app = await compile({
        imports: [ActivatorModule.forRoot({ shutdownTimeoutMs: Infinity, afterEnd: 'allow' })],
        providers: [...Object.values(types), { provide: 'SECRETS', useValue: { [hook]() {} } }],
      });
      const activator = app.get(Activator);
      const caches: any = Object.fromEntries(KINDS.map((kind) => [kind, app.get(types[kind])]));
      const events: CacheEvent[] = [];
      const hear = (event: unknown) => void events.push(event as CacheEvent);
      subscribe('nestjs-activator:cache', hear);
      useFakeTimers();

      const compareCounts = (kind: Kind) => {
        const own = products.filter((it) => it.kind === kind);
        const count = (...states: string[]) => own.filter((it) => states.includes(it.state)).length;
        const heard = (name: string) =>
          events.filter((it) => it.cache === caches[kind] && it.event === name).length;
        const size = caches[kind].entries().length;
        expect(caches[kind].stats()).toEqual({
          size,
          inUse: own.filter((it) => it.users.size > 0).length,
          creating: count('creating'),
          closing: count('open', 'closing') - size,
          hits: gets[kind] - own.length,
          misses: own.length,
          failures: count('failed'),
          removals: count('open', 'closing', 'closed') - size,
        });
        expect(['created', 'failed', 'removed', 'disposed'].map(heard)).toEqual([
          count('open', 'closing', 'closed'),
          count('failed'),
          count('open', 'closing', 'closed') - size,
          count('closed'),
        ]);
      };

      const calls: Promise<unknown>[] = [];
      const track = (call: Promise<unknown>, expected = /refused|SCOPE_ENDED/) =>
        calls.push(
          call.catch((error) => {
            if (!expected.test(error.code ?? error.message)) broken.push(String(error));
          }),
        );
      const scopes = [activator.createScope(), activator.createScope()];
      const endScope = (at: number) => {
        end(scopes[at]);
        track(scopes.splice(at, 1, activator.createScope())[0].dispose());
      };
      const runJob = async (kind: Kind, key: string) => {
        await using scope = activator.createScope();
        await scope
          .run(async () => {
            await pause();
            if (isClosing) reached.add('a job at shutdown');
            await get(kind, key, false, scope);
            await pause();
          })
          .finally(() => end(scope));
      };
      let isClosing = false;
      const close = () => {
        isClosing = true;
        track(app.close());
      };

      try {
        for (const [index, it] of commands.entries()) {
          if (index === closeAt) close();
          if (it.do === 'evict') track(caches[it.kind].evict(it.key));
          if (it.do === 'clear') track(caches[it.kind].clear());
          if (it.do === 'wait') jest.advanceTimersByTime(it.ms);
          if (it.do === 'endScope') endScope(it.scope);
          if (it.do === 'step' && scheduler.count() > 0) await scheduler.waitNext(1);
          // A job that has begun before shutdown is never refused.
          if (it.do === 'job') track(runJob(it.kind, it.key), isClosing ? undefined : /refused/);
          if (it.do === 'get') {
            const user = it.scope === null ? undefined : scopes[it.scope];
            track((user ?? activator).run(() => get(it.kind, it.key, it.fails, user)));
          }
          // Some commands follow each other within one tick, but time passes only between turns.
          if (!['wait', 'step'].includes(it.do) && commands[index + 1]?.do !== 'wait') continue;
          await turn();
          KINDS.forEach(compareCounts);
        }
        [0, 1].forEach(endScope);
        if (!isClosing) close();
        let isDone = false;
        void Promise.all(calls).then(() => (isDone = true));
        for (let idle = 0; !isDone && idle < 50; idle = scheduler.count() > 0 ? 0 : idle + 1) {
          while (scheduler.count() > 0) await scheduler.waitNext(1);
          await turn();
        }

        expect(isDone).toBe(true);
        expect(broken).toEqual([]);
        expect(products.filter((it) => !/closed|failed/.test(it.state))).toEqual([]);
        KINDS.forEach(compareCounts);
        for (const it of events) if (it.event === 'removed') reached.add(it.reason);
      } finally {
        unsubscribe('nestjs-activator:cache', hear);
        jest.useRealTimers();
      }
    },
  );
  await fc.assert(property, { seed: 24, numRuns: RUNS, includeErrorInReport: true });

  // The runs must have reached each of these, or they would prove little.
  expect([...reached].sort()).toEqual([
    'a job at shutdown',
    ...['age', 'dependency', 'end', 'evict', 'idle', 'max'],
  ]);
}, 600_000);
