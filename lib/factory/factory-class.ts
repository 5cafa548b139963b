import { Scope } from '@nestjs/common';
import { ModuleRef, REQUEST } from '@nestjs/core';
import type { Class } from '../common/objects.js';
import { takeContext } from '../nest/hooks/build-context.js';
import { exploreWith } from '../nest/hooks/explorer.js';
import { scanUseClass } from '../nest/hooks/old-nest/scan-use-class.js';
import { identityOf } from '../nest/identity.js';
import { moduleOf } from '../nest/modules.js';
import { BaseFactory } from './base-factory.js';
import { completeByHand, openByHand } from './by-hand.js';
import { definitionOf, setDefinition, type FactoryDefinition } from './definition.js';
import { FactoryState } from './factory-state.js';
import { declareTokens, tokensOf } from './factory-tokens.js';
import { exploreFactory, previewFactory, registrationOf } from './register.js';

/** The base of the factories that modules list. */
class ProvidedFactory extends BaseFactory {
  /** Gets the injected values from Nest or from a test, or a finished state from `with`. */
  constructor(...values: unknown[]) {
    const given = values[0] instanceof FactoryState ? values[0] : openForNest(new.target, values);
    if (given) {
      super(given);
      return;
    }
    const { state, tokens } = openByHand(new.target, values);
    super(state);
    return completeByHand(this, tokens);
  }

  /** Where Nest hashes a dynamic module, it would take two classes of one name for the same. */
  static toJSON(): string {
    return `${this.name}#${identityOf(this).join()}`;
  }
}

exploreWith(ProvidedFactory, { explore: exploreFactory, preview: previewFactory });

/** Makes the class that users extend. `contract` is the token of `provideFactory`. */
export function createFactoryClass(definition: FactoryDefinition, contract?: unknown): Class {
  const factory = class extends ProvidedFactory {};
  Object.defineProperty(factory, 'name', { value: definition.name });
  setDefinition(factory, definition);
  declareTokens(factory, contract);
  if (contract || definition.options.scope === Scope.REQUEST) scanUseClass();
  return factory;
}

/** Gives nothing if the values are a test's, and not Nest's. */
function openForNest(factory: Class, injected: unknown[]): FactoryState | undefined {
  const tokens = tokensOf(factory);
  const ref = injected[tokens.indexOf(ModuleRef)];
  if (!(ref instanceof ModuleRef)) return undefined;
  // A test passes nothing for the placeholders. Nest 10 leaves out a missing last dependency.
  const isFilled = (token: unknown, at: number): boolean =>
    token !== ModuleRef || injected[at] instanceof ModuleRef;
  if (injected.length < tokens.length && !tokens.every(isFilled)) return undefined;

  const module = moduleOf(ref);
  const context = takeContext((it) => it.metatype === factory && it.host === module);
  const registration = registrationOf(factory, module);
  const { options, settings } = definitionOf(factory);
  const values = settings.map((_, at) => injected[tokens.length - settings.length + at]);
  // A durable factory must not keep its first request alive for nothing.
  if (options.durable && !registration.location.dependencies?.some((it) => it.isRequest)) {
    injected = injected.map((value, at) => (tokens[at] === REQUEST ? undefined : value));
  }
  const request = injected[tokens.indexOf(REQUEST)];
  return new FactoryState(registration, { overrides: [], injected, context, request }, values);
}
