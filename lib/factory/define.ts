import { nameOf } from '../common/errors.js';
import type { Class } from '../common/objects.js';
import { assertClass, assertOptions } from '../common/options.js';
import { inCurrentContext } from './current-builder.js';
import { defineOne, FACTORY_OPTIONS, type Definition, type Options } from './definition.js';
import { createFactoryClass } from './factory-class.js';
import { readBlueprint } from '../engine/read/read-class.js';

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
