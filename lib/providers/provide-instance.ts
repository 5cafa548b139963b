import { Scope, type FactoryProvider, type InjectionToken } from '@nestjs/common';
import type { ModuleRef } from '@nestjs/core';
import { ActivatorError, kindOf, nameOf } from '../common/errors.js';
import { getOrAdd, type Callable } from '../common/objects.js';
import {
  assertClass,
  assertFunction,
  assertOptions,
  assertToken,
  invalidOption,
} from '../common/options.js';
import { Builder } from '../engine/builder.js';
import type { Blueprint } from '../engine/read/blueprint.js';
import { injectionsOf, PLACEHOLDER } from '../engine/read/injections.js';
import { readBlueprint } from '../engine/read/read-class.js';
import type { Options } from '../factory/options.js';
import { FactoryRegistration } from '../factory/registration.js';
import type {
  ActivatorArguments,
  CheckedChoice,
  Constructor,
  Product,
} from '../marks/arguments.js';
import { initialize } from '../marks/initialize.js';
import { readInjectList, type InjectList, type Supplier } from '../marks/inject-list.js';
import { findEnhancerMark, findHandlerMark, isGateway } from '../nest/discovery-marks.js';
import { dependenciesOf, isSingleton, needsRequest, reach } from '../nest/graph.js';
import { takeContext, watchContexts } from '../nest/hooks/build-context.js';
import { presentAsClass } from '../nest/hooks/present-as-class.js';
import { withSetUp } from '../nest/hooks/with-set-up.js';
import { identityOf } from '../nest/identity.js';
import { moduleLookup } from '../nest/lookup.js';
import { readScope, resolveToken, toInjectList } from '../nest/metadata.js';
import { moduleOf } from '../nest/modules.js';
import { Provider } from '../nest/provider.js';
import { findOwner, unobservable } from '../request/request-owner.js';
import { RequestWatcher } from '../request/watcher.js';

/** The options of `provideInstance` that say when and how its instance ends. */
export interface InstanceLifetime<Instance> {
  /** Makes the provider request-scoped, and disposes each instance with its request or scope. */
  dispose?: 'request';
  /** How to dispose it, in place of its own `asyncDispose`, `dispose` or `onModuleDestroy`. */
  disposer?: (instance: Instance) => unknown;
}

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
 * A provider of a class that takes no values, or one that ends with its request.
 *
 * @example
 * provideInstance(UnitOfWork, { dispose: 'request', disposer: (unit) => unit.rollback() });
 */
export function provideInstance<C extends Constructor, const List extends InjectList = never[]>(
  type: C & CheckedChoice<C>,
  ...options: [] extends ActivatorArguments<C>
    ? [
        options: Partial<InstanceOptions<List, ActivatorArguments<C>>> &
          InstanceLifetime<Product<C>>,
      ]
    : [options: InstanceOptions<List, ActivatorArguments<C>> & InstanceLifetime<Product<C>>]
): FactoryProvider<Product<C>>;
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
  options: Omit<InstanceOptions<InjectList, unknown[]>, 'useArgs'> &
    InstanceLifetime<never> & { useArgs?: Callable },
): FactoryProvider {
  assertClass(type, 'provideInstance()');
  const action = `provideInstance(${nameOf(type)})`;
  assertOptions(options, ['provide', 'scope', 'inject', 'useArgs', 'dispose', 'disposer'], action);
  const provide = 'provide' in options ? (options.provide as InjectionToken) : type;
  const { useArgs = () => [], dispose, disposer } = options;
  assertToken(provide, action);
  assertFunction(useArgs, 'useArgs', action);
  const declared = readScope(type);
  const scope = options.scope ?? declared?.scope ?? Scope.DEFAULT;
  assertLifetime({ dispose, disposer, scope, durable: declared?.durable }, action);

  const enhancerMark = findEnhancerMark(type);
  if (enhancerMark) throw notDiscovered(action, type, `names a class in ${enhancerMark}`);
  const handlerMark = findHandlerMark(type);

  const blueprint = readBlueprint(type);
  if (!options.useArgs) assertUseful(blueprint, options, action);
  const own = injectionsOf(blueprint, blueprint.byType);
  const registrations = new WeakMap<ModuleRef, FactoryRegistration>();
  const register = (ref: ModuleRef): FactoryRegistration => {
    const module = moduleOf(ref);
    const lookup = moduleLookup(module);
    const injected = own.map(({ token }) => resolveToken(token));
    const builder = new Builder(blueprint, lookup, { injected, keepsTransient, disposer });
    const provider = dispose && lookup.find(provide, action);
    const dependencies = provider ? dependenciesOf(provider) : [];
    return new FactoryRegistration(builder, { dispose, disposer }, { module, dependencies });
  };

  const useFactory = async (...injected: unknown[]): Promise<unknown> => {
    const context = takeContext((wrapper) => wrapper.token === provide);
    const args: unknown = await useArgs(...injected.slice(own.length));
    if (!Array.isArray(args)) throw notArguments(action, args);
    const ref = injected[own.indexOf(PLACEHOLDER)] as ModuleRef;
    const registration = getOrAdd(registrations, ref, () => register(ref));
    const build = (): unknown =>
      registration.builder.create({ overrides: [], injected, takesBlank: () => true }, args);
    if (!dispose) return build();
    // An owner disposes the newest first, so this instance outlives the products that inject it.
    const owner = findOwner(moduleOf(ref), context) ?? unobservable(registration.name);
    return registration.create(owner, build);
  };

  const injections = [...own, ...readInjectList(options.inject, action)];
  const provider = {
    provide,
    scope: dispose ? Scope.REQUEST : scope,
    durable: declared?.durable,
    inject: toInjectList(injections),
    useFactory,
    identity: identityOf(type, options.useArgs, dispose, disposer),
  };
  if (!dispose && !handlerMark) return provider;
  return withSetUp(provider, injections, (wrapper) => {
    // Integrations find a singleton by its instance, and any other provider only by its class.
    if (handlerMark && !isSingleton(Provider.of(wrapper))) {
      throw notDiscovered(action, type, `is no singleton, and has ${handlerMark}`);
    }
    if (isGateway(type)) presentAsClass(wrapper, type);
    if (!dispose) return;
    watchContexts(wrapper);
    RequestWatcher.of(wrapper.host).holdHandlers();
  });
}

function assertLifetime({ dispose, disposer, scope, durable }: Options, action: string): void {
  if (disposer !== undefined) assertFunction(disposer, 'disposer', action);
  if (dispose === undefined && disposer === undefined) return;
  if (dispose !== 'request') {
    throw invalidOption(
      action,
      `needs 'request' as "dispose". To end a singleton, give its class an onModuleDestroy()`,
    );
  }
  if (durable || scope === Scope.TRANSIENT) {
    throw invalidOption(action, `cannot be durable or transient with { dispose: 'request' }`);
  }
}

/** Checks a call that has no `useArgs`. */
function assertUseful(
  { overloads, initializerArity, type }: Blueprint,
  options: object,
  action: string,
): void {
  const needsValue = overloads[0].parameters.some((it) => it.kind !== 'dependency' && !it.optional);
  if (needsValue || initializerArity > 0) {
    throw invalidOption(action, 'needs a function as "useArgs", since its class takes values');
  }
  if (Object.keys(options).length === 0 && !(initialize in type.prototype)) {
    throw invalidOption(action, 'has nothing to do. Give it "useArgs", or list the class itself');
  }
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

function notDiscovered(action: string, type: unknown, problem: string): ActivatorError {
  return new ActivatorError(
    'INVALID_PROVIDER',
    `${action} cannot work: ${nameOf(type)} ${problem}, which Nest acts on only in a class that is ` +
      `listed in "providers". List ${nameOf(type)} itself, and have it inject its values, as from ` +
      `providePackage().`,
  );
}

function notArguments(action: string, value: unknown): ActivatorError {
  return new ActivatorError(
    'INVALID_ARGUMENT',
    `The useArgs of ${action} returned ${kindOf(value)}. Return the arguments in an array, even ` +
      `if there is only one.`,
  );
}
