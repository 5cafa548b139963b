import type { Class } from '../common/objects.js';
import { Builder } from '../engine/builder.js';
import type { PlanOptions } from '../engine/plan/plan.js';
import type { ProductBuilder } from '../engine/product-builder.js';
import type { Blueprint } from '../engine/read/blueprint.js';
import { injectionsOf } from '../engine/read/injections.js';
import type { NestModule } from '../nest/internals.js';
import type { Lookup } from '../nest/lookup.js';
import type { Injection } from '../nest/metadata.js';
import type { Provider } from '../nest/provider.js';
import { readOptions, type Options } from './options.js';
import { FactoryRegistration, type Location } from './registration.js';

/**
 * What one call of `Factory()` or `provideFactory()` was told. It knows nothing of any application.
 * `oneOf`, `context: 'current'` and `Cached` each replace some of its steps.
 */
export interface FactoryDefinition {
  /** The user's call, for messages. */
  readonly name: string;
  readonly options: Options;
  /** What `factory` builds. That is the subclass that a module lists, which messages name. */
  describe(factory: Class): Blueprint[];
  /** What Nest is to inject into the factory. */
  inject(blueprints: Blueprint[]): Injection[];
  /** What Nest is to inject after that, for the factory's own use: the sources of a cache's limits. */
  readonly settings: readonly Injection[];
  /** Runs once for each provider of the factory, before its first request. */
  setUp(provider: Provider): void;
  /** Checks a request-scoped factory at `app.init()`, when all singletons are built. */
  checkScoped(provider: Provider): void;
  /** Joins the builders of the blueprints into one. `module` is absent in a unit test. */
  combine(builders: Builder[], module?: NestModule): ProductBuilder;
  register(builder: ProductBuilder, location: Location): FactoryRegistration;
}

const DEFINITION = Symbol('definition');

export function definitionOf(factory: unknown): FactoryDefinition {
  return (factory as { [DEFINITION]: FactoryDefinition })[DEFINITION];
}

export function setDefinition(factory: Class, definition: FactoryDefinition): void {
  Object.defineProperty(factory, DEFINITION, { value: definition });
}

/** The definition of a plain factory, which has one blueprint. */
export function define(
  name: string,
  given: Options,
  describe: (factory: Class) => Blueprint[],
): FactoryDefinition {
  const options = readOptions(given, name);
  return {
    name,
    options,
    describe,
    inject: (blueprints) => blueprints.flatMap((it) => injectionsOf(it)),
    settings: [],
    setUp: () => undefined,
    checkScoped: () => undefined,
    combine: ([builder]) => builder,
    register: (builder, location) => new FactoryRegistration(builder, options, location),
  };
}

export function buildersFor(
  blueprints: Blueprint[],
  lookup: Lookup,
  options: PlanOptions,
): Builder[] {
  return blueprints.map((blueprint) => new Builder(blueprint, lookup, options));
}
