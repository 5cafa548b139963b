import { prototypesAbove } from '../../common/objects.js';

type Fields = Record<PropertyKey, unknown>;

/**
 * Gives `target` whatever `source` offers: its own fields, and the getters and methods of its class.
 * No key hides a method or a getter of the target's class, or changes its prototype.
 */
export function copyFields(target: object, source: object): void {
  if (isPlain(source) && !sharesKey(target, source)) {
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

/**
 * Puts the caller's values back where a subclass has overwritten them with nothing, or with what
 * `isDefault` takes for a default.
 */
export function restoreFields(
  target: object,
  source: object,
  isDefault: (key: PropertyKey) => boolean,
): void {
  if (isPlain(source) && hasSameValues(target as Fields, source as Fields)) return;
  for (const [key, holder] of keysOf(source)) {
    const field = Object.getOwnPropertyDescriptor(target, key);
    if (!field?.writable) continue;
    const value = read(source, key, holder);
    const hidesMethod = typeof field.value === 'function' && typeof value !== 'function';
    if (value === undefined || hidesMethod || Object.is(value, field.value)) continue;
    if (field.value === undefined || isDefault(key)) (target as Fields)[key] = value;
  }
}

function isPlain(source: object): boolean {
  return Object.getPrototypeOf(source) === Object.prototype;
}

function sharesKey(target: object, source: object): boolean {
  for (const key in source) if (key in target) return true;
  return false;
}

function hasSameValues(target: Fields, source: Fields): boolean {
  for (const key in source) if (target[key] !== source[key]) return false;
  return Object.getOwnPropertySymbols(source).every((key) => target[key] === source[key]);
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
