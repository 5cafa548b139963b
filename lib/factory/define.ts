import { Injectable, Scope } from '@nestjs/common';
import { attachCompanion } from '../nest/companion.js';
import { declareInjections } from '../nest/metadata.js';
import { invalidOption } from '../options.js';
import type { Blueprint } from '../plan/blueprint.js';
import type { Class } from '../values.js';
import { BaseFactory, workshopOf } from './base-factory.js';
import { Definition } from './definition.js';
import { DEFINITION, FactoryHost } from './factory-host.js';
import type { FactoryOptions } from './factory.types.js';
import { Workshop } from './workshop.js';

/** The base of the factories that Nest builds. */
class ProvidedFactory extends BaseFactory {
  declare static [DEFINITION]: Definition;

  /** Gets the injected values from Nest, or a finished workshop from `with`. */
  constructor(...values: unknown[]) {
    super(
      values[0] instanceof Workshop ? values[0] : new.target[DEFINITION].open(new.target, values),
    );
  }
}

attachCompanion(ProvidedFactory, FactoryHost);

/** With a hook of its own, it ends before the providers that its products use. */
class ShutdownFactory extends ProvidedFactory {
  async onModuleDestroy(): Promise<void> {
    await workshopOf(this).ownership?.current().endQuietly();
  }
}

/** Makes the class of a factory. `action` is the user's call, which also names the class. */
export function defineFactory(
  action: string,
  describe: (factory: Class) => Blueprint,
  given: FactoryOptions,
  contract?: unknown,
): Class {
  const options = settle(given, action);
  const factory = class extends (options.dispose === 'shutdown'
    ? ShutdownFactory
    : ProvidedFactory) {};
  Object.defineProperty(factory, 'name', { value: action });
  const definition = new Definition(factory, describe, options, contract);
  factory[DEFINITION] = definition;

  const optional = definition.injections.flatMap((it, index) => (it.optional ? index : []));
  declareInjections(factory, definition.tokens(), optional);
  Injectable({ scope: options.scope, durable: options.durable })(factory);
  return factory;
}

/** Checks a factory's options, and fills in the scope that they imply. */
function settle(options: FactoryOptions, action: string): FactoryOptions {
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
