import { describe, expect, it } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import { Activator, ActivatorModule, Assisted, Factory } from 'nestjs-activator';
import { boot, defineModule, expectError, logged, withRoot } from '../support/app.js';

@Injectable()
class Engine {}

@Injectable()
class Chart {
  constructor(
    readonly engine: Engine,
    @Assisted() readonly kind: Assisted<string>,
  ) {}
}

class Charts extends Factory(Chart) {}

@Injectable()
class Studio {
  constructor(readonly activator: Activator) {}
}

describe('a lazy module', () => {
  it.each([
    ['forRoot', () => withRoot(), () => []],
    ['forFeature', () => ({}), () => [ActivatorModule.forFeature()]],
    ['both', () => withRoot(), () => [ActivatorModule.forFeature()]],
  ])(
    'has a working factory and activator under %s, on the second load too',
    async (_, root, imports) => {
      const lazy = defineModule({ imports: imports(), providers: [Engine, Charts, Studio] });
      const app = await boot(root());

      for (const kind of ['first', 'second']) {
        const module = await app.get(LazyModuleLoader).load(() => lazy);
        const { activator } = module.get(Studio);
        for (const chart of [
          module.get(Charts).create(kind),
          await activator.create(Chart, kind),
        ]) {
          expect(chart.kind).toBe(kind);
          expect(chart.engine).toBe(module.get(Engine));
        }
      }
    },
  );

  it('brings the global activator what it missed before', async () => {
    const app = await boot(withRoot());
    await expectError(() => app.get(Activator).create(Chart, 'early'), 'MISSING_DEPENDENCY');
    await app.get(LazyModuleLoader).load(() => defineModule({ providers: [Engine] }));

    expect((await app.get(Activator).create(Chart, 'late')).engine).toBeInstanceOf(Engine);
  });

  it('warns exactly if Nest gave a provider the global activator', async () => {
    const app = await boot(withRoot());
    const root = app.get(Activator);
    const lazy = defineModule({ imports: [ActivatorModule.forFeature()], providers: [Studio] });
    const { activator } = (await app.get(LazyModuleLoader).load(() => lazy)).get(Studio);

    expect(logged.join().includes('Studio got the global Activator')).toBe(activator === root);
  });

  it("gives the providers inside forFeature() the module's own view", async () => {
    const app = await boot(withRoot({ providers: [Engine] }));
    const lazy = defineModule({
      imports: [ActivatorModule.forFeature({ providers: [Studio] })],
      providers: [{ provide: Engine, useValue: 'own' }],
    });
    const module = await app.get(LazyModuleLoader).load(() => lazy);
    const { activator } = module.get(Studio, { strict: false });

    expect((await activator.create(Chart, '')).engine).toBe('own');
    expect(logged).toEqual([]);
  });
});
