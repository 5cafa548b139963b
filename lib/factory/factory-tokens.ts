import { Injectable, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import type { Class } from '../common/objects.js';
import { PLACEHOLDER } from '../engine/read/injections.js';
import { declareInjections } from '../nest/hooks/class-metadata.js';
import { mapLazily, resolveToken, type Injection } from '../nest/metadata.js';
import { definitionOf } from './definition.js';

const TOKENS = Symbol('tokens');
const INJECTIONS = Symbol('injections');

/** Tells Nest what to inject into a factory's class. `contract` is its token, if that is not itself. */
export function declareTokens(factory: Class, contract: unknown = factory): void {
  const definition = definitionOf(factory);
  const { scope, durable } = definition.options;
  const injections = definition.inject(definition.describe(factory));
  if (scope === Scope.REQUEST) injections.push({ token: REQUEST, optional: false });
  // Nest refuses a provider that injects itself, so a product's own factory is looked up later.
  const isSelf = (token: unknown): boolean =>
    token === contract || Object.prototype.isPrototypeOf.call(factory, token as Class);
  const toToken = ({ token }: Injection): unknown =>
    isSelf(resolveToken(token)) ? PLACEHOLDER.token : token;
  declare(factory, { injections, toToken });
  Injectable({ scope, durable })(factory);
}

/** Has Nest inject these into a subclass of a factory, after all that its base gets. */
export function appendTokens(factory: Class, more: readonly Injection[]): void {
  if (more.length === 0) return;
  const { injections, toToken } = Reflect.get(factory, INJECTIONS) as Declaration;
  declare(factory, { injections: [...injections, ...more], toToken });
}

interface Declaration {
  readonly injections: readonly Injection[];
  readonly toToken: (injection: Injection) => unknown;
}

function declare(factory: Class, declaration: Declaration): void {
  const tokens = mapLazily(declaration.injections, declaration.toToken);
  Object.defineProperty(factory, INJECTIONS, { value: declaration });
  Object.defineProperty(factory, TOKENS, { value: tokens });
  declareInjections(factory, tokens, declaration.injections);
}

/** What Nest passes to the constructor, in order. The placeholder is always among them. */
export function tokensOf(factory: unknown): unknown[] {
  return (factory as { [TOKENS]: unknown[] })[TOKENS];
}
