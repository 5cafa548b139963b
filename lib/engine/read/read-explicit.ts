import { ActivatorError, kindOf, nameOf } from '../../common/errors.js';
import { ignoreRejection, isThenable, type Callable, type Class } from '../../common/objects.js';
import type { Injection } from '../../nest/metadata.js';
import type { Blueprint } from './blueprint.js';
import { toDependency } from './read-parameters.js';

/** Describes `Factory({ inject, useFactory })`. What it builds is the user's `create` function. */
export function readExplicit(
  factory: Class,
  injections: Injection[],
  useFactory: Callable<unknown>,
): Blueprint {
  const name = nameOf(factory);
  const call = (...dependencies: unknown[]): unknown => {
    const create = useFactory(...dependencies);
    if (typeof create === 'function') return create;
    if (isThenable(create)) ignoreRejection(create);
    throw new ActivatorError(
      'INVALID_PROVIDER',
      `The useFactory of ${name} returned ${isThenable(create) ? 'a promise' : kindOf(create)}. ` +
        `It must return the function that creates a product, which may itself be async: ` +
        `"(dependency) => (value) => new Product(dependency, value)".`,
    );
  };
  const parameters = injections.map((injection, index) =>
    toDependency(injection, `${name}'s "inject" entry at index [${index}]`, null),
  );
  return {
    name: `${name}'s product`,
    type: factory,
    overloads: [{ kind: 'explicit', name, call, parameters, preferred: false, isAsync: false }],
    properties: [],
    initializerArity: 0,
    hasInitializer: false,
    byType: false,
  };
}

/** Describes a "product" that is simply a provider's instance. `place` is who asks, for messages. */
export function readProvider(token: unknown, place: string): Blueprint {
  const name = nameOf(token);
  const call = (instance: unknown) => () => instance;
  const parameters = [toDependency({ token, optional: false }, place, null)];
  return {
    name,
    type: Object,
    overloads: [{ kind: 'explicit', name, call, parameters, preferred: false, isAsync: false }],
    properties: [],
    initializerArity: 0,
    hasInitializer: false,
    byType: false,
  };
}
