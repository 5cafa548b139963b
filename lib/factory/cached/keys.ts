import { ActivatorError, kindOf } from '../../common/errors.js';
import { isObject, isThenable, type Callable } from '../../common/objects.js';
import { serialOf } from '../../common/serial.js';
import type { ProductBuilder } from '../../engine/product-builder.js';

/** The values that tell one product of a cache from the others. */
export class Key {
  /** With several values: a text that is equal wherever they are. */
  readonly text: string | undefined;
  readonly values: readonly unknown[];

  /** `isList` says that the option `key` has returned the values in an array. */
  constructor(
    values: readonly unknown[],
    readonly isList = false,
  ) {
    // `get('a')` and `get('a', undefined)` mean the same.
    this.values = values.slice(0, values.findLastIndex((it) => it !== undefined) + 1);
    this.text = this.values.length > 1 ? JSON.stringify(this.values.map(encode)) : undefined;
  }
}

/** Makes the keys of one cache. */
export class Keys {
  /** `compute` is the option `key`. Without it, the arguments are the key. */
  constructor(
    private readonly builder: ProductBuilder,
    readonly compute: Callable<unknown> | undefined,
  ) {}

  /** The key of a call of `get`. */
  ofCall(args: unknown[]): Key {
    return this.compute ? this.ofResult(this.compute(...args)) : this.ofValues(args);
  }

  /** The key again, once a product has been built. That may have shown that more arguments count. */
  confirm(key: Key, args: unknown[]): Key {
    return this.compute ? key : new Key(this.builder.essentialArguments(args));
  }

  /** The key that the arguments of `peek` or `evict` name. */
  fromArguments(args: unknown[]): Key {
    return this.compute ? this.ofResult(args[0]) : this.ofValues(args);
  }

  /** The arguments of `peek` or `evict` that name a key. */
  toArguments({ values, isList }: Key): unknown[] {
    if (!this.compute) return [...values];
    return [isList ? [...values] : values[0]];
  }

  private ofValues(args: unknown[]): Key {
    const values = this.builder.essentialArguments(args);
    const at = values.findIndex(isObject);
    if (at < 0) return new Key(values);
    throw new ActivatorError(
      'INVALID_ARGUMENT',
      `The cache of ${this.builder.name} cannot use ${kindOf(values[at])} at index [${at}] as a ` +
        `key, since equal objects would not match. Give Cached() a "key" that returns a string or ` +
        `a number, or an array of those.`,
    );
  }

  private ofResult(result: unknown): Key {
    const values = Array.isArray(result) ? result : [result];
    if (!values.some(isThenable)) return new Key(values, values === result);
    throw new ActivatorError(
      'INVALID_ARGUMENT',
      `The "key" of the cache of ${this.builder.name} returned a promise. It must be synchronous.`,
    );
  }
}

function encode(value: unknown): string {
  const hasIdentity =
    isObject(value) || (typeof value === 'symbol' && Symbol.keyFor(value) === undefined);
  return hasIdentity ? `#${serialOf(value)}` : `${typeof value} ${String(value)}`;
}

/** A map by `Key`. The texts have a map of their own, as a caller's string might equal one. */
export class KeyMap<Value> {
  /** By the one value of a key. */
  readonly single = new Map<unknown, Value>();
  private readonly byText = new Map<string, Value>();

  get({ text, values }: Key): Value | undefined {
    return text === undefined ? this.single.get(values[0]) : this.byText.get(text);
  }

  set({ text, values }: Key, value: Value): void {
    if (text === undefined) this.single.set(values[0], value);
    else this.byText.set(text, value);
  }

  delete({ text, values }: Key): void {
    if (text === undefined) this.single.delete(values[0]);
    else this.byText.delete(text);
  }

  values(): Value[] {
    return [...this.single.values(), ...this.byText.values()];
  }
}
