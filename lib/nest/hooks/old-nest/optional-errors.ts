import { Injector } from '@nestjs/core/injector/injector.js';

/**
 * Older versions of Nest inject `undefined` for an optional request-scoped dependency that exists but
 * throws. There, marking a dependency optional could turn a refusal to authorize into a silent gap.
 */
export function optionalHidesErrors(): boolean {
  return !('isLoadOfFoundDependency' in Injector.prototype);
}
