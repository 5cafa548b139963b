import { serialOf } from '../common/serial.js';

/**
 * Nest 10, and later ones under 'deep-hash', merge dynamic modules whose JSON is the same. There a
 * function is its text and a class its name, so the providers that we make would all look alike.
 * Put the result in a field of the provider: it differs wherever the user's options do.
 */
export function identityOf(...parts: unknown[]): unknown[] {
  return parts.map((part) => (typeof part === 'function' ? serialOf(part) : part));
}
