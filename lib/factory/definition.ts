import { Scope } from '@nestjs/common';
import { nameOf } from '../common/errors.js';
import type { Class } from '../common/objects.js';
import { assertClass, assertOptions, invalidOption } from '../common/options.js';
import type { Blueprint } from '../read/blueprint.js';
import { readBlueprint } from '../read/read-class.js';
import type { FactoryOptions } from './factory.types.js';

export const FACTORY_OPTIONS = ['scope', 'durable', 'dispose'];

/** What one call of `Factory()` or `provideFactory()` says. It knows nothing of any application. */
export interface Definition {
  /** The user's call, for messages. */
  readonly name: string;
  readonly options: FactoryOptions;
  /** What `factory` builds. That is the subclass that a module lists, which messages name. */
  describe(factory: Class): Blueprint;
}

/** A factory's class keeps its definition, and the tokens that it has told Nest to inject. */
export const DEFINITION = Symbol('definition');

export function definitionOf(factory: unknown): Definition & { tokens: unknown[]; refAt: number } {
  return Reflect.get(factory as Class, DEFINITION) as ReturnType<typeof definitionOf>;
}

/** `caller` is the name of the function that the user called. */
export function defineForClass(
  caller: string,
  type: unknown,
  options: FactoryOptions & { using?: PropertyKey },
): Definition {
  assertClass(type, `${caller}()`);
  const name = `${caller}(${nameOf(type)})`;
  assertOptions(options, ['using', ...FACTORY_OPTIONS], name);
  const blueprint = readBlueprint(type, options.using);
  return { name, options: readOptions(options, name), describe: () => blueprint };
}

/** Checks a factory's options, and fills in the scope that they imply. */
export function readOptions(options: FactoryOptions, action: string): FactoryOptions {
  const { scope, durable, dispose } = options;
  if (dispose !== undefined && dispose !== 'request' && dispose !== 'shutdown') {
    throw invalidOption(action, `needs 'request' or 'shutdown' as "dispose"`);
  }
  if (durable && dispose === 'request') {
    throw invalidOption(
      action,
      `cannot be durable with { dispose: 'request' }, since a durable factory serves many ` +
        `requests. Remove one of the two options`,
    );
  }
  return { scope: durable || dispose === 'request' ? Scope.REQUEST : scope, durable, dispose };
}
