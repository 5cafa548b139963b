import { nameOf } from '../common/errors.js';
import type { Callable, Class } from '../common/objects.js';
import { assertClass, assertFunction, assertOptions } from '../common/options.js';
import { readBlueprint } from '../engine/read/read-class.js';
import { readExplicit } from '../engine/read/read-explicit.js';
import { readInjectList } from '../marks/inject-list.js';
import { inCurrentContext } from './current-builder.js';
import { define, type FactoryDefinition } from './definition.js';
import { createFactoryClass } from './factory-class.js';
import { FACTORY_OPTIONS, type Options } from './options.js';

export type ClassOptions = Options & { using?: PropertyKey };

/** `caller` is the name of the function that the user called. */
export function defineForClass(
  caller: string,
  type: unknown,
  options: ClassOptions,
): FactoryDefinition {
  assertClass(type, `${caller}()`);
  const name = `${caller}(${nameOf(type)})`;
  assertOptions(options, ['using', ...FACTORY_OPTIONS], name);
  const blueprints = [readBlueprint(type, options.using)];
  return define(name, options, () => blueprints);
}

/** For `Factory({ inject, useFactory })`. */
export function defineExplicit(recipe: object, options: Options): FactoryDefinition {
  const name = 'Factory({ useFactory })';
  assertOptions(recipe, ['inject', 'useFactory'], name);
  assertOptions(options, FACTORY_OPTIONS, name);
  const { inject, useFactory } = recipe as { inject?: unknown; useFactory: Callable };
  assertFunction(useFactory, 'useFactory', name);
  const injections = readInjectList(inject, name);
  return define(name, options, (factory) => [readExplicit(factory, injections, useFactory)]);
}

export function toFactoryClass(definition: FactoryDefinition, contract?: unknown): Class {
  const isCurrent = definition.options.context === 'current';
  return createFactoryClass(isCurrent ? inCurrentContext(definition) : definition, contract);
}
