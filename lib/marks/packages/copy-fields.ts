import { compile, series } from '../../common/compile.js';
import { prototypesAbove, type Class } from '../../common/objects.js';

type Fields = Record<PropertyKey, unknown>;

/**
 * Gives `target` whatever `source` offers: its own fields, and the getters and methods of its class.
 * No key hides a method or a getter of the target's class, or changes its prototype.
 */
export function copyFields(target: object, source: object): void {
  const isPlain = Object.getPrototypeOf(source) === Object.prototype;
  if (isPlain && !Object.keys(source).some((key) => key in target)) {
    Object.assign(target, source);
    return;
  }
  for (const [key, holder] of keysOf(source)) {
    if (key in target) {
      if (hasSetter(target, key)) (target as Fields)[key] = (source as Fields)[key];
    } else if (holder !== source && Object.getOwnPropertyDescriptor(holder, key)?.get) {
      // Reading it now could throw or start a query, for a field that nobody wants.
      const get = (): unknown => (source as Fields)[key];
      const set = (value: unknown): void => defineField(target, key, value, true);
      Object.defineProperty(target, key, { get, set, enumerable: true, configurable: true });
    } else {
      const value = read(source, key, holder);
      const isMethod = typeof value === 'function' && holder !== source;
      defineField(target, key, value, !isMethod && (isListed(holder, key) || holder !== source));
    }
  }
}

type Fill = (instance: object, type: Class, input: unknown) => void;

/**
 * The base class of one package. Its constructor calls `fill`, except for a plain object while
 * `fastPath.isOpen`. That case is written out for each package, so that V8 optimizes each for its shape.
 */
export function generateBase(fill: Fill, fastPath: { readonly isOpen: boolean }): Class {
  // V8 makes `in` fast only where it always sees the same key, so the first few each have their own.
  const cases = [...series('case ', 8), 'default'].map(
    (label) => `${label}: isSimple &&= !(key in this); break;`,
  );
  const generated = compile<Class>(
    { fill, fastPath, plain: Object.prototype },
    `return class Package {
      constructor(input = undefined) {
        if (arguments.length === 0) return;
        let isSimple = fastPath.isOpen && input?.__proto__ === plain;
        let position = 0;
        if (isSimple) for (const key in input) switch (position++) { ${cases.join('\n')} }
        if (isSimple) Object.assign(this, input);
        else fill(this, new.target, input);
      }
    };`,
  );
  return (
    generated ??
    class Package {
      constructor(...args: unknown[]) {
        if (args.length > 0) fill(this, new.target, args[0]);
      }
    }
  );
}

/**
 * A subclass's fields are set after its base has copied the input, and so overwrite it. This puts
 * the caller's values back. With `onlyUnset`, it leaves alone what a constructor may have chosen.
 */
export function restoreFields(target: object, source: object, onlyUnset: boolean): void {
  for (const [key, holder] of keysOf(source)) {
    const field = Object.getOwnPropertyDescriptor(target, key);
    if (!field?.writable || (onlyUnset && field.value !== undefined)) continue;
    const value = read(source, key, holder);
    const hidesMethod = typeof field.value === 'function' && typeof value !== 'function';
    if (value !== undefined && !hidesMethod) (target as Fields)[key] = value;
  }
}

/** Each key of `source` and of its class, and the object that holds it. */
function keysOf(source: object): Map<PropertyKey, object> {
  const keys = new Map<PropertyKey, object>();
  const isInstance = prototypesAbove(source).length > 0;
  for (const key of Reflect.ownKeys(source)) {
    // An Error's `message` is not enumerable. On a plain object, such a key is hidden on purpose.
    if (isInstance || isListed(source, key)) keys.set(key, source);
  }
  for (const holder of prototypesAbove(source)) {
    for (const key of Reflect.ownKeys(holder)) {
      if (key !== 'constructor' && !keys.has(key)) keys.set(key, holder);
    }
  }
  return keys;
}

function isListed(holder: object, key: PropertyKey): boolean {
  return Object.prototype.propertyIsEnumerable.call(holder, key);
}

/** A method stays bound to its object, which may have #private fields. */
function read(source: object, key: PropertyKey, holder: object): unknown {
  const value = (source as Fields)[key];
  return typeof value === 'function' && holder !== source ? value.bind(source) : value;
}

function hasSetter(target: object, key: PropertyKey): boolean {
  if (Object.hasOwn(target, key)) return false;
  const holder = prototypesAbove(target).find((it) => Object.hasOwn(it, key));
  return !!holder && !!Object.getOwnPropertyDescriptor(holder, key)?.set;
}

function defineField(target: object, key: PropertyKey, value: unknown, enumerable: boolean): void {
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}
