import { randomUUID } from 'node:crypto';
import { Module, type DynamicModule, type ModuleMetadata, type Provider } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { CIRCULAR_IMPORT, logger } from '../common/errors.js';
import { isObject } from '../common/objects.js';
import { assertOptions, invalidOption } from '../common/options.js';
import type { NestModule } from '../nest/internals.js';
import { featureLookup, rootLookup, type Lookup } from '../nest/lookup.js';
import { moduleOf } from '../nest/modules.js';
import { outrankGlobals } from '../nest/patches/precedence.js';
import { traceDependents } from '../nest/patches/trace-calls.js';
import { Activator } from './activator.js';
import { ActivatorService } from './activator.service.js';
import { Builders } from './builders.js';

/**
 * Provides the `Activator`. Factories do not need this module.
 *
 * @example
 * @Module({ imports: [ActivatorModule.forRoot()] })
 * class AppModule {}
 */
@Module({})
export class ActivatorModule {
  /**
   * A global `Activator`. It takes what the root module sees, else the application's only provider
   * of a token.
   *
   * @example
   * imports: [ActivatorModule.forRoot()]
   */
  static forRoot(): DynamicModule {
    const useFactory = (ref: ModuleRef): Activator => open(moduleOf(ref), rootLookup);
    return {
      module: ActivatorModule,
      global: true,
      providers: [{ provide: Activator, inject: [ModuleRef], useFactory }],
      exports: [Activator],
    };
  }

  /**
   * Registers and exports `providers`, which see `imports`. The importing module gets an
   * `Activator` that sees just what that module sees, plus those. It needs no `forRoot`.
   *
   * @example
   * imports: [ActivatorModule.forFeature({ imports: [DatabaseModule], providers: [ReportFactory] })]
   */
  static forFeature(options: Pick<ModuleMetadata, 'imports' | 'providers'> = {}): DynamicModule {
    assertOptions(options, ['imports', 'providers'], 'ActivatorModule.forFeature()');
    const { imports = [], providers = [] } = options;
    const useFactory = async (ref: ModuleRef): Promise<Activator> => {
      for (const { name } of await outrankGlobals(moduleOf(ref), Activator)) warnOfGlobal(name);
      return open(moduleOf(ref), featureLookup);
    };
    return {
      module: ActivatorModule,
      imports,
      providers: [
        ...providers,
        { provide: Activator, inject: [ModuleRef], useFactory },
        // Nest 10 merges dynamic modules that look alike, and each importer needs its own.
        { provide: 'ACTIVATOR_FEATURE_ID', useValue: randomUUID() },
      ],
      exports: [...providers.map(tokenOf), Activator],
    };
  }
}

function open(module: NestModule, lookupFrom: (module: NestModule) => Lookup): Activator {
  traceDependents(module, Activator);
  return new ActivatorService(new Builders(module, lookupFrom(module)), { overrides: [] });
}

function warnOfGlobal(provider: string): void {
  logger.warn(
    `${provider} got the global Activator, not the one from forFeature(): in a lazy module, Nest ` +
      `prefers global providers to imported ones. List it in forFeature({ providers }) instead.`,
  );
}

function tokenOf(provider: Provider, index: number): NonNullable<DynamicModule['exports']>[number] {
  if (isObject(provider)) return 'provide' in provider ? provider.provide : provider;
  throw invalidOption(
    'ActivatorModule.forFeature()',
    `has no provider at index [${index}] of "providers". ${CIRCULAR_IMPORT}`,
  );
}
