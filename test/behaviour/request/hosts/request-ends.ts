import { Readable } from 'node:stream';
import { ReadableStream } from 'node:stream/web';
import { expect, it, jest } from '@jest/globals';
import { StreamableFile } from '@nestjs/common';
import { ContextIdFactory } from '@nestjs/core';
import { NEVER } from 'rxjs';
import { gate, sleep, until } from '../../support/time.js';
import { isNestAtLeast } from '../../support/version.js';
import { events, Locks, stages, type Call, type Client, type Host } from './probe.js';

/** Older versions send only a `StreamableFile`, and do not stop it when the client leaves. */
const streamsAnyBody = isNestAtLeast(12, 7);

type Rows = () => AsyncGenerator<Buffer>;
const toWeb = (rows: Rows) => (ReadableStream as any).from(rows());

const BODIES: [string, (rows: Rows) => unknown][] = [
  ['a StreamableFile', (rows) => new StreamableFile(Readable.from(rows(), { objectMode: false }))],
  ...(streamsAnyBody
    ? ([
        ['an async generator', (rows) => rows()],
        ['an async iterable', (rows) => ({ [Symbol.asyncIterator]: rows })],
        ['a Readable', (rows) => Readable.from(rows())],
        ['a ReadableStream', toWeb],
        ['a Response', (rows) => new Response(toWeb(rows))],
      ] as [string, (rows: Rows) => unknown][])
    : []),
];

/** A request ends when its work does: no earlier, and no later. */
export function describeRequestEnds(host: Host, start: () => Promise<Client>) {
  it('owns what is built in a context that the handler has made', async () => {
    const client = await start();
    stages.handler = async ({ activator }) => {
      const locks = await activator.forContext(ContextIdFactory.create()).resolve(Locks);
      return `${locks.create('a').isOpen}`;
    };

    expect(await client.call('singleton')).toBe('true');
    await until(() => events.includes('-a'));
  });

  if (host.sendsBodies) {
    it.each(BODIES)('keeps its products, and stays current, for %s', async (_, toBody) => {
      const client = await start();
      let [isReading, resume] = [gate(), gate()];
      stages.handler = async (call: Call) => {
        const lock = await call.current.create('a');
        return toBody(async function* () {
          try {
            yield Buffer.from('first ');
            isReading.open();
            await resume.passed;
            const { unit } = await call.current.create('b');
            yield Buffer.from(`${unit === lock.unit}`);
          } finally {
            await sleep(10);
            events.push(`finally: ${lock.isOpen}`);
          }
        });
      };
      const expected = ['finally: true', '-b', '-a'];
      resume.open();
      expect(await client.call('singleton')).toBe('first true');
      await until(() => events.length === 3);
      expect(events.splice(0)).toEqual(expected);

      [isReading, resume] = [gate(), gate()];
      const hangUp = client.leave?.('singleton');
      if (!hangUp || !streamsAnyBody) return;
      await isReading.passed;
      hangUp();
      await sleep(30);
      resume.open();
      await until(() => events.length === 3);
      expect(events).toEqual(expected);
    });
  }

  if (!host.hasMiddleware) return;
  it.each(['a middleware', 'an interceptor'])(
    'ends 30 seconds after the client has left, although %s never goes on',
    async (stage) => {
      const client = await start();
      if (!client.leave || (host.isGraphQL && stage === 'an interceptor')) return;
      const entered = gate();
      stages.middleware = async ({ current }) => {
        await current.create('a');
        if (stage !== 'a middleware') return;
        entered.open();
        await gate().passed;
      };
      // An upload that is broken off leaves its interceptor so.
      stages.intercept = () => (entered.open(), NEVER);
      const hangUp = client.leave('singleton');
      await entered.passed;
      jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'queueMicrotask'] });
      hangUp();
      await sleep(50);
      await jest.advanceTimersByTimeAsync(29_000);
      await sleep(5);
      expect(events).toEqual([]);

      await jest.advanceTimersByTimeAsync(1000);
      await until(() => events.includes('-a'));
    },
  );
}
