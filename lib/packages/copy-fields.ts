import { compile, series } from '../common/compile.js';

type Fields = Record<PropertyKey, unknown>;
type Copier = (target: object, source: object) => void;

/**
 * Gives `target` whatever `source` offers: its own fields, and the getters and methods of its class.
 * No key hides a method or a getter of the target's class, or changes its prototype.
 */
export function copyFields(target: object, source: object): void {
  for (const [key, home] of keysOf(source)) {
    if (key in target) {
      if (hasSetter(target, key)) (target as Fields)[key] = (source as Fields)[key];
    } else if (home !== source && Object.getOwnPropertyDescriptor(home, key)?.get) {
      // Reading it now could throw or start a query, for a field that nobody wants.
      const get = (): unknown => (source as Fields)[key];
      const set = (value: unknown): void => define(target, key, value, true);
      Object.defineProperty(target, key, { get, set, enumerable: true, configurable: true });
    } else {
      const value = read(source, key, home);
      const isMethod = typeof value === 'function' && home !== source;
      define(target, key, value, !isMethod && (isListed(home, key) || home !== source));
    }
  }
}

/** `copyFields` for one package class, with a store of its own for each of the first keys. */
export function generateCopier(): Copier {
  const store = 'if (key in target) return rest(target, source); target[key] = source[key]; break;';
  const cases = series('case ', 8).map((label) => `${label}: ${store}`);
  const copier = compile<Copier>(
    { rest: copyFields, plain: Object.prototype, symbolsOf: Object.getOwnPropertySymbols },
    `return (target, source) => {
      if (source.__proto__ !== plain || symbolsOf(source).length > 0) return rest(target, source);
      let position = 0;
      for (const key in source) switch (position++) { ${cases.join('\n')} default: ${store} }
    };`,
  );
  return copier ?? copyFields;
}

/**
 * A subclass's fields are set after its base has copied the input, and so overwrite it. This puts
 * the caller's values back. With `onlyUnset`, it leaves alone what a constructor may have chosen.
 */
export function restoreFields(target: object, source: object, onlyUnset: boolean): void {
  for (const [key, home] of keysOf(source)) {
    const field = Object.getOwnPropertyDescriptor(target, key);
    if (!field?.writable || (onlyUnset && field.value !== undefined)) continue;
    const value = read(source, key, home);
    const hidesMethod = typeof field.value === 'function' && typeof value !== 'function';
    if (value !== undefined && !hidesMethod) (target as Fields)[key] = value;
  }
}

/** Each key that `source` answers to, short of Object's, and the object that has it. */
function keysOf(source: object): Map<PropertyKey, object> {
  const keys = new Map<PropertyKey, object>();
  const isInstance = isBelowRoot(Object.getPrototypeOf(source) as object | null);
  for (const key of Reflect.ownKeys(source)) {
    // An Error's `message` is not enumerable. On a plain object, such a key is hidden on purpose.
    if (isInstance || isListed(source, key)) keys.set(key, source);
  }
  let home = source;
  while (isBelowRoot((home = Object.getPrototypeOf(home) as object))) {
    for (const key of Reflect.ownKeys(home)) {
      if (key !== 'constructor' && !keys.has(key)) keys.set(key, home);
    }
  }
  return keys;
}

/** Inside Jest's sandbox there are two `Object.prototype`, so the root is known by its place. */
function isBelowRoot(prototype: object | null): boolean {
  return prototype !== null && Object.getPrototypeOf(prototype) !== null;
}

function isListed(home: object, key: PropertyKey): boolean {
  return Object.prototype.propertyIsEnumerable.call(home, key);
}

/** A method stays bound to its object, which may have #private fields. */
function read(source: object, key: PropertyKey, home: object): unknown {
  const value = (source as Fields)[key];
  return typeof value === 'function' && home !== source ? value.bind(source) : value;
}

function hasSetter(target: object, key: PropertyKey): boolean {
  if (Object.hasOwn(target, key)) return false;
  let home = target;
  while (isBelowRoot((home = Object.getPrototypeOf(home) as object))) {
    if (Object.hasOwn(home, key)) return !!Object.getOwnPropertyDescriptor(home, key)?.set;
  }
  return false;
}

function define(target: object, key: PropertyKey, value: unknown, enumerable: boolean): void {
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}
