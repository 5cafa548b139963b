import { Injectable, Scope } from '@nestjs/common';
import { ModuleRef, REQUEST } from '@nestjs/core';
import { ActivatorError, nameOf } from '../common/errors.js';
import type { Class } from '../common/objects.js';
import { mapLazily, resolveToken } from '../nest/metadata.js';
import { moduleOf } from '../nest/modules.js';
import { declareInjections } from '../nest/patches/class-metadata.js';
import { attachCompanion } from '../nest/patches/companion.js';
import { injectionsOf, PLACEHOLDER } from '../read/injections.js';
import { BaseFactory, stateOf } from './base-factory.js';
import { DEFINITION, definitionOf, type Definition } from './definition.js';
import { FactoryExplorer } from './factory-explorer.js';
import { FactoryState } from './factory-state.js';
import { Registration } from './registration.js';

/** The base of the factories that Nest builds. */
class ProvidedFactory extends BaseFactory {
  /** Gets the injected values from Nest, or a finished state from `with`. */
  constructor(...values: unknown[]) {
    super(values[0] instanceof FactoryState ? values[0] : openState(new.target, values));
  }
}

attachCompanion(ProvidedFactory, FactoryExplorer);

/** With a hook of its own, it ends before the providers that its products use. */
class ShutdownFactory extends ProvidedFactory {
  async onModuleDestroy(): Promise<void> {
    await stateOf(this).ownership?.current().endQuietly();
  }
}

/** Makes the class that users extend, and tells Nest what to inject into it. */
export function createFactoryClass(definition: Definition, contract?: unknown): Class {
  const { scope, durable, dispose } = definition.options;
  const factory = class extends (dispose === 'shutdown' ? ShutdownFactory : ProvidedFactory) {};
  Object.defineProperty(factory, 'name', { value: definition.name });

  const injections = injectionsOf(definition.describe(factory));
  if (scope === Scope.REQUEST) injections.push({ token: REQUEST, optional: false });
  // Nest refuses a provider that injects itself, so a product's own factory is looked up later.
  const isSelf = (token: unknown): boolean =>
    token === (contract ?? factory) || Object.prototype.isPrototypeOf.call(factory, token as Class);
  const tokens = mapLazily(injections, ({ token }) =>
    isSelf(resolveToken(token)) ? PLACEHOLDER.token : token,
  );
  Reflect.set(factory, DEFINITION, {
    ...definition,
    tokens,
    refAt: injections.indexOf(PLACEHOLDER),
  });

  const optional = injections.flatMap((it, index) => (it.optional ? index : []));
  declareInjections(factory, tokens, optional);
  Injectable({ scope, durable })(factory);
  return factory;
}

function openState(factory: Class, values: unknown[]): FactoryState {
  const ref = values[definitionOf(factory).refAt];
  if (ref instanceof ModuleRef) return Registration.of(factory, moduleOf(ref)).open(values);
  throw new ActivatorError(
    'INVALID_PROVIDER',
    `${nameOf(factory)} did not get its dependencies from Nest. List it in "providers" and ` +
      `inject it, rather than calling "new". Give it no constructor of its own: for more ` +
      `dependencies, use @Inject() properties.`,
  );
}
