import { Injector } from '@nestjs/core/injector/injector.js';
import { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import type { Class } from '../../common/objects.js';
import { Tag } from '../../common/tag.js';
import type { NestModule, Wrapper } from '../internals.js';
import type { Provider } from '../provider.js';
import { wrapOnce } from './wrap.js';

/** Chooses what Nest is to inject into one class and its subclasses. */
export interface Replacer {
  /** Gives a record from `standInRecord`, or nothing to leave that parameter or property to Nest. */
  replace(consumer: Wrapper, module: NestModule, at: PropertyKey): Wrapper | undefined;
}

type LookupArguments = [
  providers: Map<unknown, Wrapper>,
  module: NestModule,
  asked: { name: unknown; index?: number; key?: PropertyKey },
  consumer: Wrapper,
];

const replacers = new Tag<Replacer>('replacer');

/**
 * For the whole process: lets `replacer` answer where Nest looks up a dependency of `type`. Nest then
 * records the answer as the dependency, so the real provider's scope does not bubble up.
 *
 * Other tokens in the class's metadata would not do. Nest's errors, `useMocker` and Suites must see
 * the real ones, and no object of the application is in reach before Nest has looked them up.
 */
export function replaceInjections(type: Class, replacer: Replacer): void {
  replacers.set(type, replacer);
  wrapOnce(
    Injector.prototype,
    'lookupComponent',
    (original) =>
      function (...args: unknown[]) {
        const [, module, { name, index, key }, consumer] = args as LookupArguments;
        const own = consumer.metatype && !consumer.inject && replacers.get(consumer.metatype);
        const record = own && own.replace(consumer, module, (index ?? key) as PropertyKey);
        if (record) args[0] = new Map([[name, record]]);
        return original.apply(this, args);
      },
  );
}

/** A record like that of a `useValue` provider. No module lists it, so no explorer or hook meets it. */
export function standInRecord(provider: Provider, instance: unknown): Wrapper {
  const { token, name, host } = provider.wrapper;
  const fields = { token, name, host, instance, metatype: null, isResolved: true };
  const record = new InstanceWrapper(fields as never) as unknown as Wrapper;
  // Whoever reads Nest's records, as shutdown does, is to find the real provider.
  provider.answerFor(record);
  return record;
}
