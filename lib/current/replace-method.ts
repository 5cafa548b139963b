import type { Callable } from '../common/objects.js';
import { copyMetadata } from '../nest/metadata.js';

/** Puts `wrapper` in a method's place, with its name, its length and all that decorators have left on it. */
export function replaceMethod(descriptor: PropertyDescriptor, wrapper: Callable<unknown>): void {
  const method = descriptor.value as Callable;
  for (const key of ['name', 'length'] as const) {
    Object.defineProperty(wrapper, key, { value: method[key] });
  }
  copyMetadata(method, wrapper);
  descriptor.value = Object.assign(wrapper, method);
}
