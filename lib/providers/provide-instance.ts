import { Scope, type FactoryProvider, type InjectionToken } from '@nestjs/common';
import type { ModuleRef } from '@nestjs/core';
import { ActivatorError, kindOf, nameOf } from '../errors.js';
import type {
  ActivatorArguments,
  CheckedChoice,
  Constructor,
  Product,
} from '../marks/arguments.js';
import type { InjectList, Supplier } from '../marks/injected-values.js';
import { readScope, toInjectList } from '../nest/metadata.js';
import type { Provider } from '../nest/provider.js';
import { mayWait } from '../nest/cycles.js';
import { moduleView, type View } from '../nest/view.js';
import { assertFunction, assertOptions, assertToken, readInjectList } from '../options.js';
import { build } from '../plan/build.js';
import { byToken, FILLER, injectionsOf } from '../plan/declare.js';
import type { Plan } from '../plan/plan.js';
import { NO_OVERRIDES, Planner } from '../plan/planner.js';
import { assertClass, readBlueprint } from '../plan/read.js';
import { fill, providerSlots } from '../plan/supply.js';
import type { Callable } from '../values.js';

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
  const planners = new WeakMap<ModuleRef, Planner>();

  const useFactory = async (...values: unknown[]): Promise<unknown> => {
    const args: unknown = await options.useArgs(...values.slice(own.length));
    if (!Array.isArray(args)) throw notArguments(action, args);

    const ref = values[own.indexOf(FILLER)] as ModuleRef;
    let planner = planners.get(ref);
    if (!planner) planners.set(ref, (planner = new Planner(blueprint, moduleView(ref), adopts)));
    const plan = planner.plan(NO_OVERRIDES, args);
    await waitForDependencies(plan, planner.view, provide);
    const injected = byToken(own, values);
    const slots = fill(plan, { overrides: NO_OVERRIDES, injected, acceptsUnfinished: true });
    return build(plan, slots, true)(...(args as unknown[]));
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
 * Nest has built each transient for this one instance, and gives it lifecycle hooks. But it tells
 * none that its INQUIRER is our class, so those that ask are built again where that is possible.
 */
function adopts(transient: Provider): boolean {
  const reached = new Set([transient]);
  for (const provider of reached) {
    if (provider.isInquirer) return transient.needsRequest;
    if (provider.isTransient) provider.dependencies().forEach((it) => reached.add(it));
  }
  return true;
}

/** Nest does not wait for a provider that uses forwardRef. We do, unless it is waiting for us. */
async function waitForDependencies(plan: Plan, view: View, token: unknown): Promise<void> {
  for (const { provider } of providerSlots(plan)) {
    if (!provider.isSingleton || provider.isReady()) continue;
    const self = view.find(token, plan.name);
    if (!self || mayWait(self, provider)) await provider.finish();
  }
}

function notArguments(action: string, value: unknown): ActivatorError {
  return new ActivatorError(
    'INVALID_ARGUMENT',
    `The useArgs of ${action} returned ${kindOf(value)}. Return the arguments in an array, even ` +
      `if there is only one.`,
  );
}
