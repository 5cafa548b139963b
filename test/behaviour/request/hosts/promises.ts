import { afterEach, describe, expect, it } from '@jest/globals';
import { ContextIdFactory } from '@nestjs/core';
import { interval, map, take } from 'rxjs';
import { failure, logged, nestFactory, testingModule, type Launcher } from '../../support/app.js';
import { gate, sleep, until } from '../../support/time.js';
import { describeCurrentFields } from './current-fields.js';
import { describeCurrentRequest } from './current-request.js';
import { events, ProbeModule, Scoped, stages, type Call, type Host, type Lock } from './probe.js';
import { describeRequestEnds } from './request-ends.js';

/** Nest's own instances on the request-scoped route, and those of `forRequest` on the other. */
const scopedOf = async (call: Call) =>
  call.injected ?? call.activator.forRequest(call.subjects[0]).create(Scoped);

export async function expectEvents(...expected: string[]) {
  await until(() => events.length >= expected.length);
  await sleep(5);
  expect(events).toEqual(expected);
}

/** The request's instances, by each way that there is to them. */
async function allWays(call: Call) {
  const { activator, subjects, injected } = call;
  const activators = [...subjects.map((it) => activator.forRequest(it)), activator.current()];
  const ways = await Promise.all(activators.map((it) => it.create(Scoped)));
  return injected ? [injected, ...ways] : ways;
}

/** `npm test` checks lifetimes on one host of each kind, and leaves the others to the long run. */
const QUICK_HOSTS = ['Express', 'Fastify', 'Apollo', 'TCP', 'gRPC'];

/** What the library promises on every host that has requests. */
export function describeHost(host: Host) {
  for (const launcher of [nestFactory, testingModule]) {
    describeCurrentRequest(host, launcher);
    describeCurrentFields(host, launcher);
    const isQuick = launcher === nestFactory && QUICK_HOSTS.includes(host.name);
    if (isQuick || process.env.LONG) describeLifetimes(host, launcher);
  }
}

function describeLifetimes(host: Host, launcher: Launcher) {
  describe(`${host.name}, from ${launcher.name}`, () => {
    const start = () => host.start({ launcher, module: ProbeModule });
    afterEach(() => ContextIdFactory.apply(undefined as any));

    describeRequestEnds(host, start);

    it('gives each request one context, and the REQUEST that Nest gives', async () => {
      const client = await start();
      const shapes = new Set<string>();
      const units = new Set<unknown>();
      stages.handler = async (call) => {
        await sleep(3 - +call.text);
        const seen = new Set((await allWays(call)).map(({ unit }) => unit));
        seen.add((await call.current.create('a')).unit);
        for (const unit of seen) {
          units.add(unit);
          const { request } = unit;
          shapes.add(`${request.constructor.name} ${'req' in request} ${'getPattern' in request}`);
        }
        return `${seen.size}`;
      };
      const calls = ['0', '1', '2'].flatMap((text) => [
        client.call('scoped', text),
        client.call('singleton', text),
      ]);

      expect(await Promise.all(calls)).toEqual(Array(6).fill('1'));
      expect([units.size, shapes.size]).toEqual([6, 1]);
      await expectEvents(...Array(6).fill('-a'));
      expect(logged).toEqual([]);
    });

    it("shares a tenant's durable providers, which get the payload", async () => {
      const [tenant, payload] = [ContextIdFactory.create(), { tenant: 'north' }];
      ContextIdFactory.apply({
        attach: (id) => ({ resolve: (info) => (info.isTreeDurable ? tenant : id), payload }),
      });
      const client = await start();
      const seen: Scoped[] = [];
      stages.handler = async (call) => {
        seen.push(...(await allWays(call)));
        (await scopedOf(call)).locks.create('a');
        return 'done';
      };

      expect([await client.call('singleton'), await client.call('scoped')]).toEqual([
        'done',
        'done',
      ]);
      expect(new Set(seen.map(({ pool }) => pool)).size).toBe(1);
      expect(new Set(seen.map(({ unit }) => unit)).size).toBe(2);
      expect(seen[0].pool.payload === payload).toBe(true);
      for (const { unit } of seen) {
        expect([unit.request.tenant, unit.request === payload]).toEqual([
          'north',
          !!host.isGraphQL,
        ]);
      }
      await expectEvents('-a', '-a');
    });

    describe.each(['scoped', 'singleton'] as const)('on a %s route', (route) => {
      it("keeps a guard's product for the handler, and disposes newest first", async () => {
        const client = await start();
        let guarded: Lock;
        stages.guard = async (current) =>
          void ((guarded = await current.create('guard')), await sleep(10));
        stages.handler = async (call) => {
          const { locks, unit } = await scopedOf(call);
          const lock = locks.create('handler');
          await sleep(10);
          return `${guarded.unit === unit} ${guarded.isOpen} ${lock.isOpen}`;
        };

        expect(await client.call(route)).toBe('true true true');
        await expectEvents('-handler', '-guard');
      });

      if (host.hasMiddleware) {
        it("shares a middleware's context, and keeps its product", async () => {
          const client = await start();
          let early: Lock;
          stages.middleware = async ({ activator, current }, request) => {
            early = await current.create('current');
            (await activator.forRequest(request).create(Scoped)).locks.create('joined');
          };
          stages.handler = async (call) =>
            `${early.isOpen} ${(await allWays(call)).every(({ unit }) => unit === early.unit)}`;

          expect(await client.call(route)).toBe('true true');
          await expectEvents('-joined', '-current');
        });
      }

      if (host.streams !== false) {
        it('keeps a product until its stream has ended', async () => {
          const client = await start();
          stages.handler = async (call) => {
            const lock = (await scopedOf(call)).locks.create('a');
            return interval(5).pipe(
              take(3),
              map(() => `${lock.isOpen} ${!!call.activator.current()}`),
            );
          };

          expect(await client.call(route)).toBe('true true');
          await expectEvents('-a');
        });
      }
      if (host.isCallback) return;

      it('keeps a product for the filter, and disposes after a failure or a refusal', async () => {
        const client = await start();
        stages.filter = async () => void (await sleep(20), events.push('filter'));
        stages.handler = async (call) => {
          (await scopedOf(call)).locks.create('a');
          throw new Error('no');
        };
        expect(await client.call(route)).toBe('failed: no');
        await expectEvents('filter', '-a');

        stages.guard = async (current) => !(await current.create('guard'));
        expect(await client.call(route)).toMatch(/^failed/);
        await expectEvents('filter', '-a', 'filter', '-guard');
      });

      it('keeps a product for a handler that has timed out, or whose client has left', async () => {
        const client = await start();
        let [started, finish] = [gate(), gate()];
        stages.handler = async (call) => {
          const lock = (await scopedOf(call)).locks.create('a');
          started.open();
          await finish.passed;
          events.push(`open: ${lock.isOpen}`);
          return 'late';
        };
        stages.timeout = started.passed.then(() => 'timeout');
        await client.call(route);
        await sleep(30);
        finish.open();
        await expectEvents('open: true', '-a');

        [started, finish, stages.timeout] = [gate(), gate(), undefined];
        const hangUp = client.leave?.(route);
        if (!hangUp) return;
        await started.passed;
        hangUp();
        await sleep(50);
        finish.open();
        await expectEvents('open: true', '-a', 'open: true', '-a');
      });
    });
  });
}

/** A host with no requests. `start` gives the way to have it call `stages.handler` once. */
export function describeWorker(name: string, start: () => Promise<() => unknown>) {
  it(`${name} has no request: it refuses to leak, and works in a scope`, async () => {
    const trigger = await start();
    stages.handler = async ({ activator, current, subjects }) => {
      const { locks } = await activator.forRequest(subjects[0]).create(Scoped);
      events.push((await failure(() => locks.create('a'))).code);
      events.push((await failure(() => current.create('a'))).code);
      const scope = activator.createScope(subjects[0]);
      const lock = await scope.run(() => current.create('a'));
      events.push(`${lock.unit.request === subjects[0]}`);
      await scope.dispose();
    };
    await trigger();

    await expectEvents('UNOBSERVABLE_REQUEST', 'MISSING_CONTEXT', 'true', '-a');
  });
}
