import { nameOf } from '../../common/errors.js';
import { isRecord, type Class } from '../../common/objects.js';
import { assertClass, assertOptions, invalidOption } from '../../common/options.js';
import { isFactoryClass } from '../base-factory.js';
import { FACTORY_OPTIONS, readOptions, type Definition, type Options } from '../definition.js';
import { readBlueprint } from '../../engine/read/read-class.js';
import { describeFactoryEntry, FactoryEntry } from './factory-entry.js';
import { OneOfBuilder } from './one-of-builder.js';

const NAME = 'Factory({ oneOf })';

/** The definition of `Factory({ oneOf })`, and the methods that its class has besides. */
export function defineOneOf(subject: { oneOf: unknown }, options: Options): [Definition, object] {
  assertOptions(subject, ['oneOf'], NAME);
  assertOptions(options, FACTORY_OPTIONS, NAME);
  const table = isRecord(subject.oneOf)
    ? ({ ...subject.oneOf } as Record<PropertyKey, unknown>)
    : {};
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
  const blueprints = entries.map((entry, index) =>
    isFactoryClass(entry) ? describeFactoryEntry(entry, keys[index]) : readBlueprint(entry),
  );
  const definition: Definition = {
    name: NAME,
    options: readOptions(options, NAME),
    describe: () => blueprints,
    combine: (builders) =>
      new OneOfBuilder(
        indexes,
        builders.map((it, at) => (isFactoryClass(entries[at]) ? new FactoryEntry(it) : it)),
      ),
  };
  return [definition, { has: (key: unknown): boolean => indexes.has(key) }];
}
