import { Scope, type FactoryProvider, type InjectionToken } from '@nestjs/common';
import type { ModuleRef } from '@nestjs/core';
import { Builder } from '../build/builder.js';
import { ActivatorError, kindOf, nameOf } from '../common/errors.js';
import type { Callable } from '../common/objects.js';
import { assertClass, assertFunction, assertOptions, assertToken } from '../common/options.js';
import type {
  ActivatorArguments,
  CheckedChoice,
  Constructor,
  Product,
} from '../marks/arguments.js';
import { readInjectList, type Supplier, type InjectList } from '../marks/inject-list.js';
import { needsRequest, reach } from '../nest/graph.js';
import { moduleLookup } from '../nest/lookup.js';
import { readScope, resolveToken, toInjectList } from '../nest/metadata.js';
import { moduleOf } from '../nest/modules.js';
import type { Provider } from '../nest/provider.js';
import { injectionsOf, PLACEHOLDER } from '../read/injections.js';
import { readBlueprint } from '../read/read-class.js';

/** The options of `provideInstance`. */
export interface InstanceOptions<List extends InjectList, Args extends unknown[]> {
  /** The token to provide. It is the class itself by default. */
  provide?: InjectionToken;
  /** The scope of the provider. It is the one that the class declares by default. */
  scope?: Scope;
  /** What `useArgs` gets. */
  inject?: List;
  /** Gives the arguments that a factory's `create` would take. */
  useArgs: Supplier<List, Readonly<Args>>;
}

/**
 * An ordinary provider of a class whose run-time values come from other providers.
 *
 * @example
 * provideInstance(Repository, {
 *   inject: [Config, Keys],
 *   useArgs: async (config, keys) => [config.mode, await keys.load()],
 * });
 */
export function provideInstance<C extends Constructor, const List extends InjectList = never[]>(
  type: C & CheckedChoice<C>,
  options: InstanceOptions<List, ActivatorArguments<C>>,
): FactoryProvider<Product<C>>;
export function provideInstance(
  type: unknown,
  options: Omit<InstanceOptions<InjectList, unknown[]>, 'useArgs'> & { useArgs: Callable },
): FactoryProvider {
  assertClass(type, 'provideInstance()');
  const action = `provideInstance(${nameOf(type)})`;
  assertOptions(options, ['provide', 'scope', 'inject', 'useArgs'], action);
  const provide = 'provide' in options ? (options.provide as InjectionToken) : type;
  assertToken(provide, action);
  assertFunction(options.useArgs, 'useArgs', action);

  const blueprint = readBlueprint(type);
  const own = injectionsOf(blueprint, blueprint.byType);
  const builders = new WeakMap<ModuleRef, Builder>();
  const builderIn = (ref: ModuleRef): Builder => {
    const injected = own.map(({ token }) => resolveToken(token));
    const lookup = moduleLookup(moduleOf(ref));
    return new Builder(blueprint, lookup, { injected, keepsTransient });
  };

  const useFactory = async (...injected: unknown[]): Promise<unknown> => {
    const args: unknown = await options.useArgs(...injected.slice(own.length));
    if (!Array.isArray(args)) throw notArguments(action, args);
    const ref = injected[own.indexOf(PLACEHOLDER)] as ModuleRef;
    const builder = builders.get(ref) ?? builderIn(ref);
    builders.set(ref, builder);
    return builder.create({ overrides: [], injected, provides: provide }, args);
  };

  const declared = readScope(type);
  return {
    provide,
    scope: options.scope ?? declared?.scope ?? Scope.DEFAULT,
    durable: declared?.durable,
    inject: toInjectList([...own, ...readInjectList(options.inject, action)]),
    useFactory,
  };
}

/**
 * Nest has built the transient for this one instance and gives it lifecycle hooks, so we keep it.
 * But Nest gives it no INQUIRER. One that injects INQUIRER is built again, with the product's
 * class, unless it is request-scoped and only Nest can build it.
 */
function keepsTransient(transient: Provider): boolean {
  const asks = reach([transient], (it) => it.isTransient).some((it) => it.isInquirer);
  return !asks || needsRequest(transient);
}

function notArguments(action: string, value: unknown): ActivatorError {
  return new ActivatorError(
    'INVALID_ARGUMENT',
    `The useArgs of ${action} returned ${kindOf(value)}. Return the arguments in an array, even ` +
      `if there is only one.`,
  );
}
