import { describe, expect, it, jest } from '@jest/globals';
import { Inject, Injectable } from '@nestjs/common';
import { LazyModuleLoader, REQUEST } from '@nestjs/core';
import { Activator } from 'nestjs-activator';
import { boot, bootActivator, defineModule, logged, withRoot } from '../support/app.js';
import { until } from '../support/time.js';

describe('a wait that may be a cycle', () => {
  @Injectable()
  class Needy {
    constructor(@Inject('SLOW') readonly slow: object) {}
  }
  async function expectReport(start: () => unknown) {
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
    void start();
    await until(() => jest.getTimerCount() > 0);
    await jest.advanceTimersByTimeAsync(5000);
    jest.useRealTimers();
    expect(logged).toEqual([expect.stringMatching(/Needy.*5 seconds for "SLOW"/)]);
  }

  it('is reported among the async providers of a lazy module', async () => {
    const useFactory = (activator: Activator) => activator.create(Needy);
    const lazy = defineModule({
      providers: [{ provide: 'SLOW', inject: [Activator], useFactory }],
    });
    const loader = (await boot(withRoot())).get(LazyModuleLoader);

    await expectReport(() => loader.load(() => lazy));
  });

  it('is reported for a request-scoped provider that has worked before', async () => {
    const useFactory = (activator: Activator, request: any) =>
      request.loops ? activator.forRequest(request).create(Needy) : {};
    const providers = [
      { provide: 'INNER', inject: [Activator, REQUEST], useFactory },
      { provide: 'SLOW', inject: ['INNER'], useFactory: () => ({}) },
    ];
    const activator = await bootActivator({ providers });
    @Injectable()
    class Entry {
      constructor(@Inject('INNER') _inner: object) {}
    }
    await activator.forRequest({}).create(Entry);

    await expectReport(() => activator.forRequest({ loops: true }).create(Entry));
  });
});
