import { ModuleRef, REQUEST, type ModulesContainer } from '@nestjs/core';
import { getOrAdd, type Class } from '../common/objects.js';
import { warnOfOtherCopy } from './copies.js';
import { unsupportedNest, type Injector, type NestModule, type Wrapper } from './internals.js';

const modulesByRef = new WeakMap<ModuleRef, NestModule>();
const containers = new WeakMap<NestModule, ModulesContainer>();

/** A ModuleRef hides its module in a closure. One pass pairs them all, to keep start-up linear. */
export function moduleOf(ref: ModuleRef): NestModule {
  if (!modulesByRef.has(ref)) {
    // `@Current()` asks before Nest has built any provider, so `ref.get` would not do.
    const { container: all } = ref as unknown as { container: { getModules(): ModulesContainer } };
    const container = all.getModules();
    warnOfOtherCopy(container);
    for (const module of container.values() as Iterable<unknown> as Iterable<NestModule>) {
      modulesByRef.set(refOf(module), module);
      containers.set(module, container);
    }
  }
  return modulesByRef.get(ref) as NestModule;
}

export function refOf(module: NestModule): ModuleRef {
  return module.providers.get(ModuleRef)?.instance as ModuleRef;
}

export function injectorOf(module: NestModule): Injector {
  return (refOf(module) as unknown as { injector: Injector }).injector;
}

/** Stands for the application that a module belongs to. */
export function containerOf(module: NestModule): ModulesContainer {
  return containers.get(module) ?? (containers.get(moduleOf(refOf(module))) as ModulesContainer);
}

/** One value for each application, made when it is first asked for. */
export function perApplication<T>(create: (module: NestModule) => T): (module: NestModule) => T {
  const values = new WeakMap<ModulesContainer, T>();
  return (module) => getOrAdd(values, containerOf(module), () => create(module));
}

/** Every module of the same application, in the order that Nest found them. */
export function allModules(module: NestModule): NestModule[] {
  return [...containerOf(module).values()] as unknown as NestModule[];
}

/** The providers, controllers, enhancers and middleware of all those modules. */
export function allWrappers(module: NestModule): Wrapper[] {
  return allModules(module).flatMap(({ providers, controllers, injectables, middlewares }) => [
    ...providers.values(),
    ...controllers.values(),
    ...injectables.values(),
    ...middlewares.values(),
  ]);
}

/** Nest registers its own core module, which provides REQUEST, and then the root. */
export function rootOf(module: NestModule): NestModule {
  const core = findWrapper(module, REQUEST)?.host;
  return allModules(module).find((it) => it !== core) as NestModule;
}

/** Whether `Test.createTestingModule` has made this application. */
export const isTesting = perApplication((module) => rootOf(module).name === 'RootTestModule');

/** One of the singletons that Nest gives every application. They are built before all others. */
export function coreInstance<T>(module: NestModule, token: Class<T>): T {
  const instance = findWrapper(module, token)?.instance;
  if (!instance) throw unsupportedNest(`provides no ${token.name}`);
  return instance as T;
}

/** Nest's record of REQUEST, which has an instance for each context. */
export const requestWrapperOf = perApplication((module) => findWrapper(module, REQUEST) as Wrapper);

export function importersOf(module: NestModule): NestModule[] {
  return allModules(module).filter(({ imports }) => imports.has(module));
}

/** Nest's visibility rule: the module's own provider, else the first import that exports one. */
export function findWrapper(module: NestModule, token: unknown): Wrapper | undefined {
  return module.providers.get(token) ?? findExported(module, token, new Set(), false);
}

function findExported(
  module: NestModule,
  token: unknown,
  seen: Set<NestModule>,
  reexportsOnly: boolean,
): Wrapper | undefined {
  for (const imported of module.imports) {
    if (!imported || seen.has(imported)) continue;
    if (reexportsOnly && !module.exports.has(imported.metatype)) continue;
    seen.add(imported);
    const own = imported.exports.has(token) ? imported.providers.get(token) : undefined;
    const found = own ?? findExported(imported, token, seen, true);
    if (found) return found;
  }
  return undefined;
}
