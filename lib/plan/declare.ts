import { ModuleRef } from '@nestjs/core';
import { resolveToken, type Injection } from '../nest/metadata.js';
import type { Blueprint, Parameter } from './blueprint.js';

/** Holds the place of a parameter that Nest does not fill. Every module has it. */
export const FILLER: Injection = { token: ModuleRef, optional: false };

/**
 * What a provider that builds this blueprint asks Nest for. Positions are kept, so the index in
 * Nest's own errors is the one in the product's constructor. ModuleRef is always among them.
 *
 * With `valuesMayFill`, a parameter may get a value by type, so Nest must not insist on it.
 */
export function injectionsOf(blueprint: Blueprint, valuesMayFill = false): Injection[] {
  const { recipes, properties } = blueprint;
  const preferred = recipes.filter((recipe) => recipe.preferred);
  const declare = (parameter: Parameter, mayBeUnused: boolean): Injection =>
    parameter.kind !== 'dependency' || parameter.flaw
      ? FILLER
      : { token: parameter.token, optional: parameter.optional || mayBeUnused };
  const injections = [
    ...(preferred.length > 0 ? preferred : recipes)
      .flatMap((recipe) => recipe.parameters)
      .map((parameter) => declare(parameter, valuesMayFill || recipes.length > 1)),
    ...properties.map((property) => declare(property, false)),
  ];
  return injections.includes(FILLER) ? injections : [...injections, FILLER];
}

/** What Nest passed for those injections, by token. */
export function byToken(
  injections: readonly Injection[],
  values: unknown[],
): Map<unknown, unknown> {
  const injected = new Map<unknown, unknown>();
  injections.forEach(({ token }, index) => injected.set(resolveToken(token), values[index]));
  return injected;
}
