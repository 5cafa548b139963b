import { Scope } from '@nestjs/common';
import type { PlanOptions } from '../engine/plan/planner.js';
import { Builder, type ProductBuilder } from '../engine/builder.js';
import type { Callable, Class } from '../common/objects.js';
import { assertFunction, invalidOption } from '../common/options.js';
import type { Owner } from '../lifetime/owner.js';
import type { NestModule } from '../nest/internals.js';
import type { Lookup } from '../nest/lookup.js';
import type { Blueprint } from '../engine/read/blueprint.js';
import type { FactoryOptions } from './factory.types.js';

export const FACTORY_OPTIONS = ['scope', 'durable', 'dispose', 'disposer', 'context'];

export interface Options extends FactoryOptions {
  readonly disposer?: Callable;
  readonly context?: 'current';
}

/** What one call of `Factory()` or `provideFactory()` says. It knows nothing of any application. */
export interface Definition {
  /** The user's call, for messages. */
  readonly name: string;
  readonly options: Options;
  /** What `factory` builds. That is the subclass that a module lists, which messages name. */
  describe(factory: Class): Blueprint[];
  /** Joins the builders of those blueprints into one. `module` is absent in a unit test. */
  combine(builders: Builder[], module?: NestModule): ProductBuilder;
  /** With `context: 'current'`: who owns what is created right now. */
  currentOwner?(module: NestModule, product: string): Owner;
}

/** A definition, and what its class has told Nest to inject. */
export interface Declaration extends Definition {
  readonly tokens: unknown[];
  /** Where Nest passes the ModuleRef. */
  readonly refAt: number;
}

export const DEFINITION = Symbol('definition');

export function definitionOf(factory: unknown): Declaration {
  return (factory as { [DEFINITION]: Declaration })[DEFINITION];
}

export function defineOne(
  name: string,
  options: Options,
  describe: (factory: Class) => Blueprint,
): Definition {
  return {
    name,
    options: readOptions(options, name),
    describe: (factory) => [describe(factory)],
    combine: ([builder]) => builder,
  };
}

export function buildersFor(
  blueprints: Blueprint[],
  lookup: Lookup,
  options: PlanOptions,
): Builder[] {
  return blueprints.map((blueprint) => new Builder(blueprint, lookup, options));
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
