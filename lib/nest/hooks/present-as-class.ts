import type { Class } from '../../common/objects.js';
import type { Wrapper } from '../internals.js';
import { copyMetadata } from '../metadata.js';

/** Nest looks for gateways among the class providers only. This lets it find one from a `useFactory`. */
export function presentAsClass(wrapper: Wrapper, type: Class): void {
  copyMetadata(type, wrapper.metatype as object);
  Object.defineProperty(wrapper, 'isNotMetatype', { value: false });
}
