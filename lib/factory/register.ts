import { Scope } from '@nestjs/common';
import { ModuleRef, type ContextId } from '@nestjs/core';
import { ActivatorError, nameOf } from '../common/errors.js';
import { getOrAdd, type Class } from '../common/objects.js';
import type { ProductBuilder } from '../engine/product-builder.js';
import { allDependenciesIn, type Blueprint } from '../engine/read/blueprint.js';
import { needsRequest } from '../nest/graph.js';
import { watchContexts } from '../nest/hooks/build-context.js';
import { detachExplorer } from '../nest/hooks/explorer.js';
import { isStarting } from '../nest/instances.js';
import type { NestModule } from '../nest/internals.js';
import { moduleLookup } from '../nest/lookup.js';
import { readConstructorTypes, resolveToken } from '../nest/metadata.js';
import { Provider } from '../nest/provider.js';
import { RequestWatcher } from '../request/watcher.js';
import { BaseFactory, stateOf } from './base-factory.js';
import { buildersFor, definitionOf } from './definition.js';
import { tokensOf } from './factory-tokens.js';
import { warnOfProviderFeatures, warnOfUninitializedProviders } from './product-warnings.js';
import type { FactoryRegistration } from './registration.js';

// A factory is set up and checked by its module's explorer, or by its first instance if that comes
// sooner. A singleton's does, and so does that of a test's override, which brings no explorer.

const registrations = new WeakMap<NestModule, Map<Class, FactoryRegistration>>();
const alreadySetUp = new WeakSet<Provider>();

/** What the explorer does for a factory. Nest builds no request-scoped one at start-up, so this checks it. */
export function exploreFactory(provider: Provider): (() => void) | undefined {
  setUp(provider);
  if (!needsRequest(provider)) return undefined;
  const check = (): void => {
    registrationOf(provider.type as Class, provider.wrapper.host);
    assertRequestScoped(provider);
  };
  // While Nest is still looking, a mocker may yet supply what is missing.
  if (!isStarting(provider)) check();
  return () => {
    check();
    definitionOf(provider.type).checkScoped(provider);
  };
}

/** The first call throws whatever can be known to be wrong with the factory in this module. */
export function registrationOf(factory: Class, module: NestModule): FactoryRegistration {
  const known = getOrAdd(registrations, module, () => new Map<Class, FactoryRegistration>());
  return getOrAdd(known, factory, () => register(factory, module));
}

/** For a preview, where Nest constructs no factory: throws what is wrong with the wiring. */
export function previewFactory({ type, wrapper }: Provider): void {
  builderOf(type as Class, wrapper.host).builder.checkWiring();
}

function register(factory: Class, module: NestModule): FactoryRegistration {
  const provider = findProvider(factory, module);
  if (provider) setUp(provider);
  const { builder, blueprints } = builderOf(factory, module);
  const dependencies = builder.checkWiring();
  blueprints.forEach(warnOfProviderFeatures);
  warnOfUninitializedProviders(module);
  if (provider) provider.productNeeds = () => injectedInto(blueprints, module);
  return definitionOf(factory).register(builder, { module, provider, dependencies });
}

function builderOf(
  factory: Class,
  module: NestModule,
): { builder: ProductBuilder; blueprints: Blueprint[] } {
  const definition = definitionOf(factory);
  const blueprints = definition.describe(factory);
  const builders = buildersFor(blueprints, moduleLookup(module), {
    injected: tokensOf(factory).map(resolveToken),
    disposer: definition.options.disposer,
  });
  return { builder: definition.combine(builders, module), blueprints };
}

/** Unlike a plan's slots, this has the products' transients too. */
function injectedInto(blueprints: Blueprint[], module: NestModule): Provider[] {
  const lookup = moduleLookup(module);
  return blueprints
    .flatMap(allDependenciesIn)
    .flatMap(({ token, place }) => lookup.find(resolveToken(token), place) ?? []);
}

/** There is none for a factory from `ModuleRef.create`. */
function findProvider(factory: Class, { providers }: NestModule): Provider | undefined {
  const listed = providers.get(factory);
  if (listed?.metatype === factory) return Provider.of(listed);
  for (const wrapper of providers.values()) {
    if (wrapper.metatype === factory) return Provider.of(wrapper);
  }
  return undefined;
}

function setUp(provider: Provider): void {
  if (alreadySetUp.has(provider)) return;
  const { wrapper, type } = provider;
  const definition = definitionOf(type);
  detachExplorer(wrapper);
  assertUnchanged(provider);
  definition.setUp(provider);
  if (definition.options.dispose === 'request') RequestWatcher.of(wrapper.host).holdHandlers();
  if (definition.options.dispose === 'shutdown') RequestWatcher.of(wrapper.host).delayShutdown();
  if (needsRequest(provider)) {
    watchContexts(wrapper, (instance: unknown, context: ContextId) => {
      const isScoped = instance instanceof BaseFactory && !wrapper.isDependencyTreeStatic();
      if (isScoped) stateOf(instance).learnContext(context);
    });
  }
  alreadySetUp.add(provider);
}

/** Nest 10 may take a provider for a singleton before it has found all of its dependencies. */
function assertRequestScoped({ type, wrapper }: Provider): void {
  if (wrapper.isTreeStatic !== true) return;
  throw new ActivatorError(
    'MISSING_CONTEXT',
    `${nameOf(type)} has a request-scoped dependency, but this version of Nest has taken it for ` +
      `a singleton. Give it the option { scope: Scope.REQUEST }.`,
  );
}

/** A subclass must not change what `Factory()` has told Nest. */
function assertUnchanged({ type, isDurable, isTransient }: Provider): void {
  const { options } = definitionOf(type);
  const declared = readConstructorTypes(type as Class);
  if (declared !== tokensOf(type) && !declared?.includes(ModuleRef)) {
    throw new ActivatorError(
      'INVALID_PROVIDER',
      `${nameOf(type)} has a constructor of its own, so it does not get its dependencies from ` +
        `Nest. Remove it: for more dependencies, use @Inject() properties.`,
    );
  }
  const hasLostDurable = options.durable && !isDurable;
  const hasLostTransient = options.scope === Scope.TRANSIENT && !isTransient;
  if (!hasLostDurable && !hasLostTransient) return;
  throw new ActivatorError(
    'INVALID_PROVIDER',
    `@Injectable() on ${nameOf(type)} cancels the "scope" and "durable" options given to ` +
      `Factory(). Remove the decorator: a factory needs none.`,
  );
}
