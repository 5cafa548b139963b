import { AsyncResource } from 'node:async_hooks';
import { expect, it } from '@jest/globals';
import { Inject, Injectable, Module, type MiddlewareConsumer } from '@nestjs/common';
import { ActivatorModule, Current } from 'nestjs-activator';
import { logged, type Launcher } from '../../support/app.js';
import { gate, sleep } from '../../support/time.js';
import { crossing, crossingMiddleware, see } from './crossing.js';
import { forEachOutcome, outcomeOf } from './outcomes.js';
import { CurrentLocks, Locks, Pool, Scoped, Singletons, stages, Unit } from './probe.js';
import type { Host, Route } from './probe.js';

/** A connection whose callback comes from another request. */
const connection = {
  provide: 'CONNECTION',
  inject: [Unit],
  useFactory: (unit: Unit) =>
    new Promise((done) => (crossing.resume ?? setImmediate)(() => done({ unit }))),
};

@Injectable()
class Fields {
  @Current({ optional: true }) readonly unit?: Unit;
  constructor(@Current() @Inject('CONNECTION') readonly connection: { unit: Unit }) {}
}

@Injectable()
class SingletonsWithFields extends Singletons {
  @Inject(Fields) readonly fields!: Fields;
}

const providers = [Unit, Pool, Scoped, Fields, connection];
// Only the fields ask for the wrappers around guards and handlers here.
const replaced = [
  { provide: Singletons, useClass: SingletonsWithFields },
  ...[Locks, CurrentLocks].map((provide) => ({ provide, useValue: {} })),
];

@Module({
  imports: [ActivatorModule.forRoot({ trackRequests: true })],
  providers: [...providers, ...replaced],
  exports: [Scoped, Singletons, CurrentLocks],
})
class FieldsModule {
  configure(consumer: MiddlewareConsumer) {
    consumer.apply(crossingMiddleware).forRoutes('scoped', 'singleton', 'graphql');
  }
}

/** A `@Current()` field gives its own request's instance in each stage, whoever has resumed that. */
export function describeCurrentFields(host: Host, launcher: Launcher) {
  it(`${host.name}, from ${launcher.name}, gives each stage its own @Current() instances`, async () => {
    const client = await host.start({ launcher, module: FieldsModule });
    const [entered, finish] = [gate<{ other: AsyncResource; fields: Fields }>(), gate()];
    stages.handler = async (call: any) => {
      entered.open({ other: new AsyncResource('the other tenant'), fields: call.fields });
      const { unit } = call.fields;
      await finish.passed;
      return `${call.fields.connection.unit === unit}`;
    };
    const held = client.call('singleton');
    const { other, fields } = await entered.passed;
    crossing.resume = (callback) => void other.runInAsyncScope(() => setImmediate(callback));

    async function expectOwnInstances(route: Route, error?: Error) {
      const seen: [string, Unit | undefined][] = [];
      let own!: Promise<Unit>;
      crossing.see = (stage) => {
        const isBuilt = ['pipe', 'handler', 'notification', 'filter'].includes(stage);
        seen.push([stage, isBuilt ? fields.connection.unit : fields.unit]);
      };
      stages.handler = ({ activator, subjects }) => {
        see('handler');
        own = activator.forRequest(subjects[0]).resolve(Unit);
        return outcomeOf(host, error);
      };
      expect(await client.call(route)).toBe(error ? 'failed: no' : 'done');
      await sleep(5);
      crossing.see = undefined;

      const unit = await own;
      expect(seen.filter(([, it]) => it && it !== unit).map(([stage]) => stage)).toEqual([]);
      expect(new Set(seen.filter(([, it]) => it).map(([stage]) => stage))).toEqual(
        new Set([
          // Nest builds a request-scoped handler, and so its Unit, before the guards.
          ...(route === 'scoped' ? ['guard', 'interceptor'] : []),
          ...['pipe', 'handler', 'notification'],
          ...(error ? ['filter'] : []),
        ]),
      );
    }

    try {
      await forEachOutcome(host, expectOwnInstances);
    } finally {
      finish.open();
    }
    expect(await held).toBe('true');
    expect(logged).toEqual([]);
  });
}
