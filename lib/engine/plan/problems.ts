import { ActivatorError, CIRCULAR_IMPORT, nameOf } from '../../common/errors.js';
import type { Lookup } from '../../nest/lookup.js';
import { resolveToken } from '../../nest/metadata.js';
import type { Provider } from '../../nest/provider.js';
import type { Blueprint, Dependency } from '../read/blueprint.js';

/** Why the container cannot fill a dependency, and the fix. */
export function unfilled(dependency: Dependency, lookup: Lookup): ActivatorError {
  const { place, problem } = dependency;
  if (problem === 'no-metadata') {
    return new ActivatorError(
      'MISSING_METADATA',
      `${place} has no type metadata. For a class from a package, write an explicit factory: ` +
        `Factory({ inject, useFactory }). On a class of your own, put @Injectable(), and ` +
        `compile with "emitDecoratorMetadata". Where the compiler emits none (esbuild, tsx), ` +
        `mark each parameter @Inject(Token) or @Assisted(). A package then needs the type ` +
        `Assisted<Params>, and callers pass "new Params(fields)".`,
    );
  }
  const token = resolveToken(dependency.token);
  if (problem !== 'built-in') return notProvided(token, place, lookup.name);
  if (token === Function) return notAClass(place);
  return new ActivatorError(
    'MISSING_DEPENDENCY',
    token === Object
      ? `${place} needs the decorator @Assisted() if the caller passes it: the type Assisted<T> ` +
          `alone does not show at run time. If a provider should fill it, there is no class to ` +
          `inject, as its type is an interface, a union or an alias, or comes from "import type" ` +
          `or a circular import. Use a plain import, @Inject(Token) or ` +
          `@Inject(forwardRef(() => Token)). To keep a default value, add @Optional().`
      : `${place} needs the decorator @Assisted() and the type Assisted<T> if the caller passes ` +
          `it. Its type ${nameOf(token)} is not a provider, and it got no value. Otherwise add ` +
          `@Inject(Token), or @Optional() to keep a default value.`,
  );
}

/** TypeScript emits `Function` for a class from `import type`, and `Object` for `Assisted<T>`. */
function notAClass(place: string): ActivatorError {
  return new ActivatorError(
    'MISSING_DEPENDENCY',
    `${place} has no class to inject: its type comes from "import type", or is a function. Use a ` +
      `plain import, or @Inject(Token). If the caller passes it, add the decorator @Assisted(). To ` +
      `keep a default value, add @Optional().`,
  );
}

/** The fix for a value that fits no parameter. */
export function adviceOnUnusedValue({ name, type }: Blueprint): string {
  const hasPlainMethod = typeof Reflect.get(type.prototype as object, 'initialize') === 'function';
  const brackets =
    `If ${name}'s method "initialize" is to take it, write its name in brackets, as ` +
    `[initialize](), and import that symbol from nestjs-activator. Otherwise remove`;
  return (
    `${hasPlainMethod ? brackets : 'Remove'} it, or mark the parameters that callers pass with ` +
    `@Assisted().`
  );
}

export function notProvided(token: unknown, place: string, module: string): ActivatorError {
  return new ActivatorError(
    'MISSING_DEPENDENCY',
    token === undefined || token === null
      ? `${place} has an undefined type or token. ${CIRCULAR_IMPORT}: use ` +
          `@Inject(forwardRef(() => Token)), or break the cycle.`
      : `${place} needs ${nameOf(token)}, which is not available in ${module}. Add it to ` +
          `"providers", or import a module that exports it. To keep a default value, add @Optional().`,
  );
}

export function notSynchronous(cause: string, product: string): ActivatorError {
  return new ActivatorError(
    'ASYNC_REQUIRED',
    `${cause}, but this factory creates ${product} synchronously. Use ` +
      `"await activator.create(${product}, ...)" on the Activator, or give ${product} an ` +
      `initializer that is declared async.`,
  );
}

export function unusedOverride(token: unknown, product: string): ActivatorError {
  return new ActivatorError(
    'UNUSED_OVERRIDE',
    `with(${nameOf(token)}, ...) replaces nothing: ${product} does not inject that token itself. ` +
      `Name one of its own dependencies, add { deep: true } to reach its transient providers, or ` +
      `use overrideProvider() in a test.`,
  );
}

export function thenableProduct(product: string): ActivatorError {
  return new ActivatorError(
    'THENABLE_PRODUCT',
    `${product} has a "then" method, so a promise of it would run it and give its result instead. ` +
      `Create it with a synchronous Factory(${product}): with no "using" and no async initializer.`,
  );
}

export function transientCycle(path: Provider[], place: string): ActivatorError {
  return new ActivatorError(
    'CIRCULAR_DEPENDENCY',
    `${place} leads to transient providers that need each other without end: ` +
      `${path.map(({ name }) => name).join(' -> ')}. Make one of them a singleton.`,
  );
}

export function badResult(method: string, result: string, type: string): ActivatorError {
  return new ActivatorError(
    'INVALID_CONSTRUCTOR',
    `${method} returned ${result}, not a new ${type}. Return "new this(...)". A method that ` +
      `returns a promise must be declared async and picked with { using }.`,
  );
}
