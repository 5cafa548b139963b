import { Module, type DynamicModule, type ModuleMetadata, type Provider } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { ActivatorError, CIRCULAR_IMPORT, logger } from '../common/errors.js';
import { isObject } from '../common/objects.js';
import { assertFunction, assertOptions, invalidOption } from '../common/options.js';
import { PLACEHOLDER } from '../engine/read/injections.js';
import { warnOfUninitializedProviders } from '../factory/product-warnings.js';
import { readInjectList, type InjectedValues, type InjectList } from '../marks/inject-list.js';
import { dependenciesOf, needsRequest } from '../nest/graph.js';
import { outrankGlobals } from '../nest/hooks/precedence.js';
import { traceDependents } from '../nest/hooks/trace-calls.js';
import { setUpEarly } from '../nest/hooks/with-set-up.js';
import { identityOf } from '../nest/identity.js';
import type { NestModule } from '../nest/internals.js';
import { featureLookup, moduleLookup, rootLookup, type Lookup } from '../nest/lookup.js';
import { toInjectList } from '../nest/metadata.js';
import { moduleOf } from '../nest/modules.js';
import { MAKES_CURRENT } from '../request/current.js';
import { RequestWatcher } from '../request/watcher.js';
import { Activator } from './activator.js';
import { ActivatorService, ActivatorState } from './activator.service.js';
import { Builders } from './builders.js';
import {
  applyModuleOptions,
  readModuleOptions,
  type ActivatorModuleOptions,
} from './module-options.js';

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
   * With `trackRequests`, each HTTP request and message is the current one while it runs.
   *
   * @example
   * imports: [ActivatorModule.forRoot({ trackRequests: true, afterEnd: 'refuse' })]
   */
  static forRoot(options: ActivatorModuleOptions): DynamicModule;
  static forRoot(given: ActivatorModuleOptions = {}): DynamicModule {
    const options = readModuleOptions(given, 'ActivatorModule.forRoot()');
    const useFactory = (ref: ModuleRef): Activator => openRoot(moduleOf(ref), options);
    const identity = identityOf(options);
    const provider = { provide: Activator, inject: [ModuleRef], useFactory, identity };
    return { module: ActivatorModule, global: true, providers: [provider], exports: [Activator] };
  }

  /**
   * `forRoot` with options that come from providers.
   *
   * @example
   * ActivatorModule.forRootAsync({
   *   imports: [ConfigModule],
   *   inject: [ConfigService],
   *   useFactory: (config) => ({ trackRequests: true, shutdownTimeoutMs: config.get('GRACE_MS') }),
   * });
   */
  static forRootAsync<const List extends InjectList = []>(options: {
    imports?: ModuleMetadata['imports'];
    inject?: List;
    useFactory: (
      ...dependencies: InjectedValues<List>
    ) => ActivatorModuleOptions | Promise<ActivatorModuleOptions>;
  }): DynamicModule {
    const action = 'ActivatorModule.forRootAsync()';
    assertOptions(options, ['imports', 'inject', 'useFactory'], action);
    assertFunction(options.useFactory, 'useFactory', action);
    const injections = [PLACEHOLDER, ...readInjectList(options.inject, action)];
    const useFactory = async (ref: ModuleRef, ...values: unknown[]): Promise<Activator> => {
      const given = await options.useFactory(...(values as InjectedValues<List>));
      return openRoot(moduleOf(ref), readModuleOptions(given, `The useFactory of ${action}`));
    };
    const identity = identityOf(options.useFactory);
    const provider = { provide: Activator, inject: toInjectList(injections), useFactory, identity };
    const check = { provide: 'ACTIVATOR_CHECK', inject: [ModuleRef], useFactory: assertSingleton };
    const { imports = [] } = options;
    const providers = [provider, check];
    return { module: ActivatorModule, global: true, imports, providers, exports: [Activator] };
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

function openRoot(module: NestModule, options: ActivatorModuleOptions): Activator {
  applyModuleOptions(module, options);
  return open(module, rootLookup);
}

/** Nest would make the activator request-scoped, and never call its `useFactory` at start-up. */
function assertSingleton(ref: ModuleRef): void {
  const activator = moduleLookup(moduleOf(ref)).find(Activator, 'forRootAsync()');
  const cause = activator && dependenciesOf(activator).find(needsRequest);
  if (!cause) return;
  throw new ActivatorError(
    'INVALID_PROVIDER',
    `ActivatorModule.forRootAsync() injects ${cause.name}, which is request-scoped. Its options ` +
      `are for the whole application, so name only singletons in "inject".`,
  );
}

function open(module: NestModule, lookupFrom: (module: NestModule) => Lookup): Activator {
  setUpEarly(module);
  traceDependents(module, Activator);
  RequestWatcher.of(module);
  warnOfUninitializedProviders(module);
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
