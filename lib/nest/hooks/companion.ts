import { Module } from '@nestjs/core/injector/module.js';
import type { Class } from '../../common/objects.js';
import { patch } from './patch.js';

const COMPANION = Symbol('companion');

interface Listed {
  readonly [COMPANION]?: Class;
  readonly useClass?: Listed;
  readonly useFactory?: Listed;
}

/**
 * Has Nest build one `companion` in each module that provides this class, a subclass, or this
 * `useFactory`. Nest builds no request-scoped provider at start-up and calls none of its hooks, so
 * the companion stands in. It is filed as a pipe, which keeps it out of the module's providers.
 */
export function attachCompanion(metatype: object, companion: Class): void {
  Object.assign(metatype, { [COMPANION]: companion });
  patch<{ addInjectable(type: Class, subtype: 'pipe'): unknown }>(
    Module.prototype,
    'addProvider',
    (original) =>
      function (provider: Listed | undefined, ...rest: unknown[]) {
        const token = original.call(this, provider, ...rest);
        const type = (provider?.useClass ?? provider?.useFactory ?? provider)?.[COMPANION];
        if (type) this.addInjectable(type, 'pipe');
        return token;
      },
  );
}
