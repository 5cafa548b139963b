import { getOrAdd } from './objects.js';

const serials = new WeakMap<WeakKey, number>();
let count = 0;

/** A number of its own for each object or unique symbol, for where only a text can be compared. */
export function serialOf(value: WeakKey): number {
  return getOrAdd(serials, value, () => ++count);
}
