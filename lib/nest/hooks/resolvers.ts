import { ExternalContextCreator } from '@nestjs/core';
import type { Callable } from '../../common/objects.js';
import type { NestModule } from '../internals.js';
import { coreInstance } from '../modules.js';
import { wrapMethod } from './wrap.js';

/** Wraps each GraphQL resolver of one application, with its guards, interceptors and filters. */
export function wrapResolvers(
  module: NestModule,
  around: (args: unknown[], call: () => unknown) => unknown,
): void {
  wrapMethod(
    coreInstance(module, ExternalContextCreator),
    'create',
    (original) =>
      function (...options: unknown[]) {
        const resolver = original.apply(this, options) as Callable<unknown>;
        if (options.at(-1) !== 'graphql') return resolver;
        return (...args: unknown[]) => around(args, () => resolver(...args));
      },
  );
}
