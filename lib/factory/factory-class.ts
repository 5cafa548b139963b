import { Injectable, Scope } from '@nestjs/common';
import { ModuleRef, REQUEST } from '@nestjs/core';
import type { Class } from '../common/objects.js';
import { identityOf } from '../nest/identity.js';
import { mapLazily, resolveToken } from '../nest/metadata.js';
import { moduleOf } from '../nest/modules.js';
import { takeContext, wantContext } from '../nest/hooks/build-context.js';
import { declareInjections } from '../nest/hooks/class-metadata.js';
import { attachCompanion } from '../nest/hooks/companion.js';
import { injectionsOf, PLACEHOLDER } from '../engine/read/injections.js';
import { BaseFactory, stateOf } from './base-factory.js';
import { openByHand } from './by-hand.js';
import { DEFINITION, definitionOf, type Declaration, type Definition } from './definition.js';
import { FactoryExplorer } from './factory-explorer.js';
import { FactoryState } from './factory-state.js';
import { Registration } from './registration.js';

/** The base of the factories that modules list. */
class ProvidedFactory extends BaseFactory {
  /** Gets the injected values from Nest or from a test, or a finished state from `with`. */
  constructor(...values: unknown[]) {
    super(values[0] instanceof FactoryState ? values[0] : openState(new.target, values));
  }

  /** Where Nest hashes a dynamic module, it would take two classes of one name for the same. */
  static toJSON(): string {
    return `${this.name}#${identityOf(this).join()}`;
  }
}

/** Its hook ends its products at the point where Nest would end an ordinary provider. */
class ShutdownFactory extends ProvidedFactory {
  async onModuleDestroy(): Promise<void> {
    const { shared, owner } = stateOf(this);
    await (shared.registration ? shared.registration.endInTurn() : owner?.().endQuietly());
  }
}

/** Makes the class that users extend, and tells Nest what to inject into it. */
export function createFactoryClass(definition: Definition, contract?: unknown): Class {
  const { scope, durable, dispose, context } = definition.options;
  const factory = class extends (dispose === 'shutdown' ? ShutdownFactory : ProvidedFactory) {};
  Object.defineProperty(factory, 'name', { value: definition.name });
  wantContext(ProvidedFactory);
  attachCompanion(ProvidedFactory, FactoryExplorer);

  // Whatever Nest injected into a factory of the current request could make it request-scoped.
  const blueprints = definition.describe(factory);
  const injections = context ? [PLACEHOLDER] : blueprints.flatMap((it) => injectionsOf(it));
  if (scope === Scope.REQUEST) injections.push({ token: REQUEST, optional: false });
  // Nest refuses a provider that injects itself, so a product's own factory is looked up later.
  const isSelf = (token: unknown): boolean =>
    token === (contract ?? factory) || Object.prototype.isPrototypeOf.call(factory, token as Class);
  const tokens = mapLazily(injections, ({ token }) =>
    isSelf(resolveToken(token)) ? PLACEHOLDER.token : token,
  );
  const declaration: Declaration = {
    ...definition,
    tokens,
    refAt: injections.indexOf(PLACEHOLDER),
  };
  Reflect.set(factory, DEFINITION, declaration);

  const optional = injections.flatMap((it, index) => (it.optional ? index : []));
  declareInjections(factory, tokens, optional);
  Injectable({ scope, durable })(factory);
  return factory;
}

function openState(factory: Class, values: unknown[]): FactoryState {
  const context = takeContext();
  const { tokens, refAt } = definitionOf(factory);
  const ref = values[refAt];
  // A test passes nothing for the placeholders. Nest 10 leaves out a missing last dependency.
  const isFilled = (token: unknown, at: number): boolean =>
    token !== ModuleRef || values[at] instanceof ModuleRef;
  if (!(ref instanceof ModuleRef) || (values.length < tokens.length && !tokens.every(isFilled))) {
    return openByHand(factory, values);
  }
  return Registration.of(factory, moduleOf(ref)).open(values, context);
}
