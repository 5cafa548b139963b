import { ModuleRef } from '@nestjs/core';
import { ActivatorError, listOf, nameOf } from '../common/errors.js';
import { defineMethod, isObject, type Class } from '../common/objects.js';
import { dependenciesIn, type Blueprint, type Dependency } from '../engine/read/blueprint.js';
import { NO_LOOKUP } from '../nest/lookup.js';
import { readProperties, resolveToken } from '../nest/metadata.js';
import { stateOf, type BaseFactory } from './base-factory.js';
import { buildersFor, definitionOf } from './definition.js';
import { FactoryState } from './factory-state.js';
import { tokensOf } from './factory-tokens.js';

// `new ReportFactory(db, clock)`: a factory in a unit test, with no Nest.

type ValuesByToken = ReadonlyMap<unknown, unknown>;

export function openByHand(
  factory: Class,
  values: unknown[],
): { state: FactoryState; tokens: ValuesByToken } {
  const definition = definitionOf(factory);
  const blueprints = definition.describe(factory).map(simplify);
  const { given, settings } = readArguments(factory, blueprints, values);

  const tokens = new Map<unknown, unknown>();
  for (const [parameter, value] of given) {
    const token = keyOf(parameter);
    if (tokens.get(token) === undefined) tokens.set(token, value);
  }
  for (const property of blueprints.flatMap((it) => it.properties)) {
    if (tokens.has(keyOf(property))) given.set(property, tokens.get(keyOf(property)));
  }

  const { disposer } = definition.options;
  const builder = definition.combine(buildersFor(blueprints, NO_LOOKUP, { given, disposer }));
  const registration = definition.register(builder, {});
  return { state: new FactoryState(registration, { overrides: [] }, settings), tokens };
}

/** The arguments of `new`: the products' dependencies, and then perhaps the values for a cache's limits. */
function readArguments(
  factory: Class,
  blueprints: Blueprint[],
  values: unknown[],
): { given: Map<Dependency, unknown>; settings?: unknown[] } {
  const parameters = blueprints
    .flatMap(({ overloads }) => overloads[0].parameters)
    .filter((it) => it.kind === 'dependency');
  const isTable = blueprints.length > 1;
  const count = Math.max(values.length - definitionOf(factory).settings.length, 0);
  // A mock of a cache's configuration says nothing of its limits.
  const mocked = matchMocks(factory, blueprints, values);
  if (mocked) return { given: mocked };
  const all = match(parameters, values, isTable);
  if (all) return { given: all };
  const first = match(parameters, values.slice(0, count), isTable);
  if (first) return { given: first, settings: values.slice(count) };
  const tokens = parameters.map(keyOf);
  throw wrongCount(factory, values, isTable ? [...new Set(tokens)] : tokens);
}

/** Gives each parameter its value, if the count fits. The entries of a table may share one for each token. */
function match(
  parameters: Dependency[],
  values: unknown[],
  isTable: boolean,
): Map<Dependency, unknown> | undefined {
  const fits = (isOptional: boolean[]): boolean =>
    values.length > isOptional.lastIndexOf(false) && values.length <= isOptional.length;
  if (fits(parameters.map((it) => it.optional))) {
    return new Map(parameters.map((parameter, at) => [parameter, values[at]]));
  }
  const tokens = [...new Set(parameters.map(keyOf))];
  const isOptional = (token: unknown): boolean =>
    parameters.every((it) => it.optional || keyOf(it) !== token);
  if (!isTable || !fits(tokens.map(isOptional))) return undefined;
  return new Map(parameters.map((it) => [it, values[tokens.indexOf(keyOf(it))]]));
}

/** A tool such as Suites passes what Nest would, with a mock for each `ModuleRef`. */
function matchMocks(
  factory: Class,
  blueprints: Blueprint[],
  values: unknown[],
): Map<Dependency, unknown> | undefined {
  const tokens = tokensOf(factory).map(resolveToken);
  const isMockRef = (value: unknown): boolean =>
    isObject(value) && typeof (value as Partial<ModuleRef>).introspect === 'function';
  const fits = (token: unknown, at: number): boolean =>
    token !== ModuleRef || isMockRef(values[at]);
  if (values.length !== tokens.length || !tokens.every(fits)) return undefined;
  const dependencies = blueprints.flatMap((it) => dependenciesIn(it, it.overloads[0]));
  const isGiven = (it: Dependency): boolean => it.optional || tokens.includes(keyOf(it));
  if (!dependencies.every(isGiven)) return undefined;
  return new Map(dependencies.map((it) => [it, values[tokens.indexOf(keyOf(it))]]));
}

/** Its token. Where the compiler has erased the type, two parameters are not known to be the same. */
function keyOf(dependency: Dependency): unknown {
  return dependency.problem ? dependency : resolveToken(dependency.token);
}

/** With no module there is no choice of constructors, and a property may stay empty. */
function simplify(blueprint: Blueprint): Blueprint {
  const { overloads, properties } = blueprint;
  const overload = overloads.find((it) => it.preferred) ?? overloads[0];
  // One class may stand under two keys of a table, and each may be given other dependencies.
  const parameters = overload.parameters.map((it) => ({ ...it }));
  return {
    ...blueprint,
    overloads: [{ ...overload, parameters }],
    properties: properties.map((it) => ({ ...it, optional: true })),
  };
}

/** Does for the new factory what Nest would have: fills its own properties, and lets it be closed. */
export function completeByHand<T extends BaseFactory>(factory: T, tokens: ValuesByToken): T {
  const { registration } = stateOf(factory);
  if (registration.hasLastingOwner) {
    const end = (): Promise<void> => registration.lastingOwner().endQuietly();
    for (const hook of ['onModuleDestroy', 'onApplicationShutdown']) {
      if (!(hook in factory)) defineMethod(factory, hook, end);
    }
  }

  const properties = new Map<PropertyKey, unknown>();
  for (const { key, token } of readProperties(factory.constructor as Class)) {
    const value = tokens.get(resolveToken(token));
    if (value === undefined || value === null) continue;
    properties.set(key, value);
    Reflect.set(factory, key, value);
  }
  return properties.size > 0 ? keepingThroughFields(factory, properties) : factory;
}

/** A subclass defines its fields after this constructor has returned, which would empty them again. */
function keepingThroughFields<T extends object>(target: T, values: Map<PropertyKey, unknown>): T {
  return new Proxy(target, {
    defineProperty(_, key, descriptor) {
      const isField = descriptor.enumerable && descriptor.configurable && values.has(key);
      if (!isField) return Reflect.defineProperty(target, key, descriptor);
      const value = values.get(key);
      values.delete(key);
      return Reflect.defineProperty(target, key, { ...descriptor, value });
    },
  });
}

function wrongCount(factory: Class, values: unknown[], tokens: unknown[]): ActivatorError {
  const names = tokens.map((it, at) => `[${at}] ${typeof it === 'object' ? '?' : nameOf(it)}`);
  return new ActivatorError(
    'INVALID_PROVIDER',
    `${nameOf(factory)} got ${values.length} of its ${tokens.length} dependencies ` +
      `(${listOf(names, 20) || 'none'}). List it in "providers" and inject it, or pass those to ` +
      `"new", in order. Give it no constructor of its own: for more dependencies, use @Inject() ` +
      `properties.`,
  );
}
