import { compile } from '../common/compile.js';
import { getOrAdd, type Create } from '../common/objects.js';

/** `open` gives the function that builds products, or nothing while a dependency is unfinished. */
type Bind = (factory: object, open: () => Create | undefined) => Create;

interface HasCreate {
  readonly create: Create;
}

const binders = new WeakMap<object, Bind>();

/**
 * Gives one factory's own `create`: a plain function that works without `this`, and that a test can
 * stub. It calls the class's method while a dependency is unfinished, and while a test has put a spy
 * on the class. Otherwise it goes straight to the generated function.
 */
export function bindCreate(factory: object, open: () => Create | undefined): Create {
  const prototype = Object.getPrototypeOf(factory) as HasCreate;
  return getOrAdd(
    binders,
    prototype,
    () => generate(prototype) ?? interpret(prototype),
  )(factory, open);
}

/** Written out for each class, with the usual counts of arguments, so that V8 inlines its one target. */
function generate(prototype: HasCreate): Bind | undefined {
  return compile(
    { prototype, method: prototype.create },
    `return (factory, open) => {
      let target;
      return function create(first) {
        target ??= open();
        if (target === undefined || prototype.create !== method) {
          return prototype.create.apply(factory, arguments);
        }
        switch (arguments.length) {
          case 0: return target();
          case 1: return target(first);
          case 2: return target(first, arguments[1]);
          case 3: return target(first, arguments[1], arguments[2]);
          default: return target.apply(undefined, arguments);
        }
      };
    };`,
  );
}

function interpret(prototype: HasCreate): Bind {
  return (factory) =>
    (...args) =>
      prototype.create.apply(factory, args);
}
