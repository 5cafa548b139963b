import { nameOf } from '../../common/errors.js';
import { isRecord, type Class } from '../../common/objects.js';
import { assertClass, assertOptions, invalidOption } from '../../common/options.js';
import { PLACEHOLDER } from '../../engine/read/injections.js';
import { readBlueprint } from '../../engine/read/read-class.js';
import { readProvider } from '../../engine/read/read-explicit.js';
import { optionalHidesErrors } from '../../nest/hooks/old-nest/optional-errors.js';
import type { Injection } from '../../nest/metadata.js';
import { isFactoryClass } from '../base-factory.js';
import { define, type FactoryDefinition } from '../definition.js';
import { FACTORY_OPTIONS, type Options } from '../options.js';
import { FactoryEntry } from './factory-entry.js';
import { OneOfBuilder } from './one-of-builder.js';
import { OneOfRegistration } from './one-of-registration.js';

const NAME = 'Factory({ oneOf })';

/** The definition of `Factory({ oneOf })`, and the methods that its class has besides. */
export function defineOneOf(
  target: { oneOf: unknown },
  options: Options,
): [FactoryDefinition, object] {
  assertOptions(target, ['oneOf'], NAME);
  assertOptions(options, FACTORY_OPTIONS, NAME);
  const table = isRecord(target.oneOf) ? ({ ...target.oneOf } as Record<PropertyKey, unknown>) : {};
  const keys = Reflect.ownKeys(table);
  if (keys.length === 0) throw invalidOption(NAME, 'needs an object with a class for each key');
  const entries = keys.map((key): Class => {
    const entry = table[key];
    assertClass(entry, `${NAME}, at the key ${nameOf(key)},`);
    return entry;
  });

  // An object turns the keys of a numeric enum into strings, so both forms count.
  const indexes = new Map<unknown, number>();
  keys.forEach((key, index) => {
    indexes.set(key, index);
    if (typeof key === 'string' && String(Number(key)) === key) indexes.set(Number(key), index);
  });
  const blueprints = entries.map((entry) =>
    isFactoryClass(entry) ? readProvider(entry, 'The table') : readBlueprint(entry),
  );
  const plain = define(NAME, options, () => blueprints);
  const definition: FactoryDefinition = {
    ...plain,
    inject: () => leaveErrorsToUs(plain.inject(blueprints)),
    combine: (builders) =>
      new OneOfBuilder(
        indexes,
        builders.map((it, at) =>
          isFactoryClass(entries[at]) ? new FactoryEntry(entries[at], it) : it,
        ),
      ),
    register: (builder, location) => new OneOfRegistration(builder, plain.options, location),
  };
  return [definition, { has: (key: unknown): boolean => indexes.has(key) }];
}

/** Nest's error for a missing dependency names no entry. With all optional, it is our check that fails. */
function leaveErrorsToUs(injections: Injection[]): Injection[] {
  if (optionalHidesErrors()) return injections;
  return injections.map((it) => (it === PLACEHOLDER ? it : { ...it, optional: true }));
}
