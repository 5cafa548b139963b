import { ContextIdFactory, type ContextId, type ContextIdStrategy } from '@nestjs/core';

/** The strategy that `ContextIdFactory.apply` has set for the whole process, if any. */
export function appliedStrategy(): ContextIdStrategy | undefined {
  return (ContextIdFactory as unknown as { strategy?: ContextIdStrategy }).strategy;
}

/** A new context as the `ContextIdStrategy` shapes it for `request`, if one has been applied. */
export function askStrategy(request: unknown): ContextId | undefined {
  const strategy = appliedStrategy();
  if (!strategy) return undefined;
  const context = ContextIdFactory.create();
  const answer = strategy.attach(context, request);
  const { resolve, payload } =
    typeof answer === 'object' ? answer : { resolve: answer, payload: undefined };
  return Object.assign(context, { getParent: resolve, payload });
}
