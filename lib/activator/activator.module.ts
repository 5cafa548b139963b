import { Module, type DynamicModule, type ModuleMetadata, type Provider } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { CIRCULAR_IMPORT, logger } from '../common/errors.js';
import { isObject } from '../common/objects.js';
import { assertFlag, assertOptions, invalidOption } from '../common/options.js';
import { outrankGlobals } from '../nest/hooks/precedence.js';
import { traceDependents } from '../nest/hooks/trace-calls.js';
import { setUpEarly } from '../nest/hooks/with-set-up.js';
import { identityOf } from '../nest/identity.js';
import type { NestModule } from '../nest/internals.js';
import { featureLookup, rootLookup, type Lookup } from '../nest/lookup.js';
import { moduleOf } from '../nest/modules.js';
import { CurrentRequest, MAKES_CURRENT } from '../request/current.js';
import { RequestWatcher } from '../request/watcher.js';
import { Activator } from './activator.js';
import { ActivatorService, ActivatorState } from './activator.service.js';
import { Builders } from './builders.js';

let features = 0;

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
  static forRoot(): DynamicModule;
  /**
   * With `trackRequests`, each HTTP request and message is the current one while it runs. `afterEnd`
   * says what code gets that still has it as the current one after its end, as a timer may.
   *
   * @example
   * imports: [ActivatorModule.forRoot({ trackRequests: true, afterEnd: 'refuse' })]
   */
  static forRoot(options: {
    trackRequests?: boolean;
    afterEnd?: 'allow' | 'refuse';
  }): DynamicModule;
  static forRoot(
    options: { trackRequests?: boolean; afterEnd?: 'allow' | 'refuse' } = {},
  ): DynamicModule {
    const action = 'ActivatorModule.forRoot()';
    assertOptions(options, ['trackRequests', 'afterEnd'], action);
    const { trackRequests, afterEnd } = options;
    assertFlag(trackRequests, 'trackRequests', action);
    if (afterEnd !== undefined && afterEnd !== 'allow' && afterEnd !== 'refuse') {
      throw invalidOption(action, `needs 'allow' or 'refuse' as "afterEnd"`);
    }
    const useFactory = (ref: ModuleRef): Activator => {
      const module = moduleOf(ref);
      const current = CurrentRequest.of(module);
      // Where several modules call forRoot(), the strictest choice holds.
      if (afterEnd && current.afterEnd !== 'refuse') current.afterEnd = afterEnd;
      if (afterEnd) current.isNeeded = true;
      if (trackRequests) RequestWatcher.of(module).track();
      return open(module, rootLookup);
    };
    const identity = identityOf(trackRequests, afterEnd);
    const provider = { provide: Activator, inject: [ModuleRef], useFactory, identity };
    return { module: ActivatorModule, global: true, providers: [provider], exports: [Activator] };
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
        { provide: 'ACTIVATOR_FEATURE_ID', useValue: ++features },
      ],
      exports: [...providers.map(tokenOf), Activator],
    };
  }
}

Object.assign(ActivatorModule, { [MAKES_CURRENT]: true });

function open(module: NestModule, lookupFrom: (module: NestModule) => Lookup): Activator {
  setUpEarly(module);
  traceDependents(module, Activator);
  RequestWatcher.of(module);
  return new ActivatorService(new ActivatorState(new Builders(module, lookupFrom(module))));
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
