import { ModuleRef } from '@nestjs/core';
import type { Injection } from '../../nest/metadata.js';
import type { Blueprint, Parameter } from './blueprint.js';

/**
 * Nest needs a token for every constructor position. Where the caller passes the value, we ask for
 * ModuleRef, which every module provides. It also tells us which module we are in.
 */
export const PLACEHOLDER: Injection = { token: ModuleRef, optional: false };

/**
 * What a provider that builds this blueprint asks Nest for. Positions are kept, so the index in
 * Nest's own errors is the one in the product's constructor. A placeholder is always among them.
 *
 * With `valuesMayFill`, every parameter is optional to Nest, since `useArgs` may pass it by type.
 */
export function injectionsOf(blueprint: Blueprint, valuesMayFill = false): Injection[] {
  const { overloads, properties } = blueprint;
  const preferred = overloads.filter((overload) => overload.preferred);
  const declare = (parameter: Parameter, mayBeUnused: boolean): Injection =>
    parameter.kind !== 'dependency' || parameter.problem
      ? PLACEHOLDER
      : { token: parameter.token, optional: parameter.optional || mayBeUnused };
  const injections = [
    ...(preferred.length > 0 ? preferred : overloads)
      .flatMap((overload) => overload.parameters)
      .map((parameter) => declare(parameter, valuesMayFill || overloads.length > 1)),
    ...properties.map((property) => declare(property, false)),
  ];
  return injections.includes(PLACEHOLDER) ? injections : [...injections, PLACEHOLDER];
}
