import { assertFlag, assertOptions, assertToken } from '../../common/options.js';
import type { Override } from './plan.js';

/** The options of `with`. */
export interface OverrideOptions {
  /** Also replaces the token in the product's transient providers, to any depth. */
  deep?: boolean;
}

export function withOverride(
  overrides: readonly Override[],
  token: unknown,
  value: unknown,
  options?: OverrideOptions,
): readonly Override[] {
  assertToken(token, 'with()');
  if (options !== undefined) {
    assertOptions(options, ['deep'], 'with()');
    assertFlag(options.deep, 'deep', 'with()');
  }
  const override = { token, value, deep: options?.deep === true };
  if (overrides.length === 0) return [override];
  return [...overrides.filter((it) => it.token !== token), override];
}
