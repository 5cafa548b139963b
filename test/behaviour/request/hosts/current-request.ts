import { AsyncResource } from 'node:async_hooks';
import { expect, it } from '@jest/globals';
import type { Activator } from 'nestjs-activator';
import type { Launcher } from '../../support/app.js';
import { gate, sleep } from '../../support/time.js';
import { crossing, see } from './crossing.js';
import { forEachOutcome, outcomeOf } from './outcomes.js';
import { ProbeModule, stages, TrackingModule, Unit, type Host, type Route } from './probe.js';

/** Whatever runs for a request sees that one as current, even if another's code has resumed it. */
export function describeCurrentRequest(host: Host, launcher: Launcher) {
  const title = `${host.name}, from ${launcher.name}, enters each stage that another request resumes`;
  it.each([
    ['trackRequests alone', TrackingModule],
    ["dispose: 'request' too", ProbeModule],
  ])(`${title}, with %s`, async (_, module) => {
    const client = await host.start({ launcher, module });
    const [entered, finish] = [gate<{ other: AsyncResource; activator: Activator }>(), gate()];
    stages.handler = async ({ activator }) => {
      entered.open({ other: new AsyncResource('the other tenant'), activator });
      await finish.passed;
      return 'held';
    };
    const held = client.call('singleton');
    const { other, activator } = await entered.passed;
    crossing.resume = (callback) => void other.runInAsyncScope(() => setImmediate(callback));

    async function expectOwnRequest(route: Route, error?: Error) {
      const seen: [string, Activator | undefined][] = [];
      let own!: Activator;
      crossing.see = (stage) => seen.push([stage, activator.current({ optional: true })]);
      stages.handler = ({ subjects }) => {
        see('handler');
        own = activator.forRequest(subjects[0]);
        return outcomeOf(host, error);
      };
      expect(await client.call(route)).toBe(error ? 'failed: no' : 'done');
      await sleep(5);
      crossing.see = undefined;

      const unit = await own.resolve(Unit);
      const crossed = [];
      for (const [stage, it] of seen) if ((await it?.resolve(Unit)) !== unit) crossed.push(stage);
      expect(crossed).toEqual([]);
      const expected = [
        ...(host.hasMiddleware ? ['middleware'] : []),
        ...(route === 'scoped' ? ['provider'] : []),
        ...['guard', 'interceptor', 'pipe', 'handler', 'notification'],
        ...(error ? ['filter'] : []),
      ];
      expect(new Set(seen.map(([stage]) => stage))).toEqual(new Set(expected));
    }

    try {
      await forEachOutcome(host, expectOwnRequest);
    } finally {
      finish.open();
    }
    expect(await held).toBe('held');
  });
}
