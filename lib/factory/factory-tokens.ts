import { Injectable, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import type { Class } from '../common/objects.js';
import { PLACEHOLDER } from '../engine/read/injections.js';
import { declareInjections } from '../nest/hooks/class-metadata.js';
import { mapLazily, resolveToken } from '../nest/metadata.js';
import { definitionOf } from './definition.js';

const TOKENS = Symbol('tokens');

/** Tells Nest what to inject into a factory's class. `contract` is its token, if that is not itself. */
export function declareTokens(factory: Class, contract: unknown = factory): void {
  const definition = definitionOf(factory);
  const { scope, durable } = definition.options;
  const injections = definition.inject(definition.describe(factory));
  if (scope === Scope.REQUEST) injections.push({ token: REQUEST, optional: false });
  // Nest refuses a provider that injects itself, so a product's own factory is looked up later.
  const isSelf = (token: unknown): boolean =>
    token === contract || Object.prototype.isPrototypeOf.call(factory, token as Class);
  const tokens = mapLazily(injections, ({ token }) =>
    isSelf(resolveToken(token)) ? PLACEHOLDER.token : token,
  );
  Object.defineProperty(factory, TOKENS, { value: tokens });
  declareInjections(factory, tokens, injections);
  Injectable({ scope, durable })(factory);
}

/** What Nest passes to the constructor, in order. The placeholder is always among them. */
export function tokensOf(factory: unknown): unknown[] {
  return (factory as { [TOKENS]: unknown[] })[TOKENS];
}
