import { nameOf } from '../common/errors.js';
import type { Class } from '../common/objects.js';
import { assertClass, assertOptions } from '../common/options.js';
import { inCurrentContext } from '../current/current-factory.js';
import {
  defineOne,
  FACTORY_OPTIONS,
  type Definition,
  type Options,
} from '../factory/definition.js';
import { createFactoryClass } from '../factory/factory-class.js';
import { readBlueprint } from '../read/read-class.js';

export type ClassOptions = Options & { using?: PropertyKey };

/** `caller` is the name of the function that the user called. */
export function defineForClass(caller: string, type: unknown, options: ClassOptions): Definition {
  assertClass(type, `${caller}()`);
  const name = `${caller}(${nameOf(type)})`;
  assertOptions(options, ['using', ...FACTORY_OPTIONS], name);
  const blueprint = readBlueprint(type, options.using);
  return defineOne(name, options, () => blueprint);
}

export function toFactoryClass(definition: Definition, contract?: unknown): Class {
  const isCurrent = definition.options.context === 'current';
  return createFactoryClass(isCurrent ? inCurrentContext(definition) : definition, contract);
}
