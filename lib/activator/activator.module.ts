import { randomUUID } from 'node:crypto';
import {
  Logger,
  Module,
  type DynamicModule,
  type ModuleMetadata,
  type Provider,
} from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { CIRCULAR_IMPORT } from '../errors.js';
import { outrankGlobals } from '../nest/precedence.js';
import { traceDependents } from '../nest/cycles.js';
import { featureView, rootView, type View } from '../nest/view.js';
import { assertOptions, invalidOption } from '../options.js';
import { NO_OVERRIDES } from '../plan/planner.js';
import { isObject } from '../values.js';
import { Activator } from './activator.js';
import { ActivatorService } from './activator.service.js';
import { Catalog } from './catalog.js';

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
    const useFactory = (ref: ModuleRef): Activator => open(ref, rootView(ref));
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
      for (const { name } of await outrankGlobals(ref, Activator)) warnOfGlobal(name);
      return open(ref, featureView(ref));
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

function open(ref: ModuleRef, view: View): Activator {
  traceDependents(ref, Activator);
  return new ActivatorService(new Catalog(ref, view), { overrides: NO_OVERRIDES });
}

function warnOfGlobal(provider: string): void {
  new Logger('Activator').warn(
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
