import { Scope } from '@nestjs/common';
import type { Callable } from '../common/objects.js';
import { assertFunction, invalidOption } from '../common/options.js';
import type { FactoryOptions } from './factory.types.js';

export const FACTORY_OPTIONS = ['scope', 'durable', 'dispose', 'disposer', 'context'];

export interface Options extends FactoryOptions {
  readonly disposer?: Callable;
  readonly context?: 'current';
}

/** Checks a factory's options, and fills in the scope that they imply. */
export function readOptions(options: Options, action: string): Options {
  const { scope, durable, dispose, disposer, context } = options;
  if (dispose !== undefined && dispose !== 'request' && dispose !== 'shutdown') {
    throw invalidOption(action, `needs 'request' or 'shutdown' as "dispose"`);
  }
  if (disposer !== undefined) assertFunction(disposer, 'disposer', action);
  if (context !== undefined && context !== 'current') {
    throw invalidOption(action, `needs 'current' as "context"`);
  }
  if (context && (durable || (scope ?? Scope.DEFAULT) !== Scope.DEFAULT)) {
    throw invalidOption(
      action,
      `is a singleton with { context: 'current' }, so it takes no "scope" and no "durable"`,
    );
  }
  if (durable && dispose === 'request') {
    throw invalidOption(
      action,
      `cannot be durable with { dispose: 'request' }, since a durable factory serves many ` +
        `requests. Remove one of the two options`,
    );
  }
  const isPerRequest = durable || (dispose === 'request' && !context);
  return { scope: isPerRequest ? Scope.REQUEST : scope, durable, dispose, disposer, context };
}
