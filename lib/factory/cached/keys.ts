import { ActivatorError, kindOf } from '../../common/errors.js';
import { isObject, isThenable } from '../../common/objects.js';

/** Several values as one key. It is kept apart from plain strings, which it might equal. */
class Composite {
  constructor(readonly text: string) {}
}

/** The key that a list of values makes. `get('a')` and `get('a', undefined)` mean the same. */
export function keyOfValues(values: readonly unknown[], product: string): unknown {
  const parts = values.slice(0, values.findLastIndex((it) => it !== undefined) + 1);
  const at = parts.findIndex(isObject);
  if (at >= 0) {
    throw new ActivatorError(
      'INVALID_ARGUMENT',
      `The cache of ${product} cannot use ${kindOf(parts[at])} at index [${at}] as a key, since ` +
        `equal objects would not match. Give Cached() a "key" that returns a string or a number, ` +
        `or an array of those.`,
    );
  }
  return parts.length < 2 ? parts[0] : new Composite(JSON.stringify(parts.map(encode)));
}

/** The key for what the `key` option has returned. An array counts by its values. */
export function keyOfResult(result: unknown, product: string): unknown {
  if (Array.isArray(result)) return keyOfValues(result, product);
  if (!isThenable(result)) return result;
  throw new ActivatorError(
    'INVALID_ARGUMENT',
    `The "key" of the cache of ${product} returned a promise. It must be synchronous.`,
  );
}

const serials = new WeakMap<WeakKey, number>();
let count = 0;

function encode(value: unknown): string {
  if (typeof value !== 'symbol' || Symbol.keyFor(value) !== undefined) {
    return `${typeof value} ${String(value)}`;
  }
  if (!serials.has(value)) serials.set(value, ++count);
  return `unique ${serials.get(value)}`;
}

/** A map that takes composite keys too. */
export class KeyMap<Value> {
  private readonly plain = new Map<unknown, Value>();
  private readonly composite = new Map<unknown, Value>();

  get(key: unknown): Value | undefined {
    return key instanceof Composite ? this.composite.get(key.text) : this.plain.get(key);
  }

  set(key: unknown, value: Value): void {
    if (key instanceof Composite) this.composite.set(key.text, value);
    else this.plain.set(key, value);
  }

  delete(key: unknown): void {
    if (key instanceof Composite) this.composite.delete(key.text);
    else this.plain.delete(key);
  }

  values(): Value[] {
    return [...this.plain.values(), ...this.composite.values()];
  }
}
