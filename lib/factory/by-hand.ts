import { ActivatorError, nameOf } from '../common/errors.js';
import type { Class } from '../common/objects.js';
import { Owner } from '../lifetime/owner.js';
import { NO_LOOKUP } from '../nest/lookup.js';
import type { Blueprint } from '../engine/read/blueprint.js';
import { buildersFor, definitionOf } from './definition.js';
import { FactoryState } from './factory-state.js';
import { Products } from './products.js';

/** The state of `new ReportFactory(db, clock)`: a factory in a unit test, with no Nest. */
export function openByHand(factory: Class, values: unknown[]): FactoryState {
  const definition = definitionOf(factory);
  const { dispose, disposer } = definition.options;
  const blueprints = definition.describe(factory).map(simplify);
  const parameters = blueprints
    .flatMap(({ overloads }) => overloads[0].parameters)
    .filter((it) => it.kind === 'dependency');
  const required = parameters.findLastIndex((it) => !it.optional) + 1;
  if (values.length < required || values.length > parameters.length) {
    throw new ActivatorError(
      'INVALID_PROVIDER',
      `${nameOf(factory)} got ${values.length} of its ${parameters.length} dependencies. List it ` +
        `in "providers" and inject it, or pass its product's injected parameters to "new", in ` +
        `order. Give it no constructor of its own: for more dependencies, use @Inject() properties.`,
    );
  }
  const given = new Map(parameters.map((parameter, index) => [parameter, values[index]]));
  const builder = definition.combine(buildersFor(blueprints, NO_LOOKUP, { given, disposer }));
  const owner = dispose && new Owner('the application');
  const products = new Products(builder, disposer, !!dispose);
  return new FactoryState({ builder, products }, { overrides: [] }, owner && (() => owner));
}

/** With no module there is no choice of constructors, and only `with` can fill a property. */
function simplify(blueprint: Blueprint): Blueprint {
  const { overloads, properties } = blueprint;
  return {
    ...blueprint,
    overloads: [overloads.find((it) => it.preferred) ?? overloads[0]].map((overload) => ({
      ...overload,
      // One class may stand under two keys of a table, and then takes its dependencies twice.
      parameters: overload.parameters.map((it) => ({ ...it })),
    })),
    properties: properties.map((it) => ({ ...it, optional: true })),
  };
}
