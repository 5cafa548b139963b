import { UsePipes, type ClassProvider, type InjectionToken } from '@nestjs/common';
import type { Class } from '../../common/objects.js';

/**
 * Has Nest build one `companion` in each module that lists a subclass of `type`, at start-up and
 * with lifecycle hooks. Nest does so for enhancers, so it poses as a pipe, which nothing calls.
 */
export function attachCompanion(type: Class, companion: Class): void {
  Object.assign(companion.prototype as object, { transform: (value: unknown) => value });
  UsePipes(companion)(type);
}

/** `{ provide, useClass }` as statics, since Nest 10 finds enhancers only on a listed class. */
export function asClassProvider<T>(provide: InjectionToken, type: Class<T>): ClassProvider<T> {
  return Object.assign(type, { provide, useClass: type });
}
