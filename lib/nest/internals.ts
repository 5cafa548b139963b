import type { Scope } from '@nestjs/common';
import { ModuleRef, type ContextId } from '@nestjs/core';
import type { Callable, Class } from '../values.js';

// The parts of Nest's container that we rely on, as Nest 10 to 12 have them in common.

export interface InstanceHost {
  instance: unknown;
  isResolved?: boolean;
  isPending?: boolean;
}

export interface Wrapper {
  readonly token: unknown;
  readonly host: NestModule;
  metatype: Class | Callable | null;
  readonly inject?: unknown[] | null;
  readonly scope?: Scope;
  readonly durable?: boolean;
  readonly isAlias: boolean;
  readonly forwardRef?: boolean;
  readonly isTreeStatic?: boolean;
  readonly instance: unknown;
  readonly settlementSignal?: { completed: boolean; asPromise(): Promise<unknown> };
  getInstanceByContextId(context: ContextId): InstanceHost;
  getCtorMetadata(): (Wrapper | undefined)[] | undefined;
  getEnhancersMetadata(): Wrapper[] | undefined;
  addPropertiesMetadata(key: symbol, dependency: Wrapper): void;
  isDependencyTreeDurable(): boolean;
}

export interface NestModule {
  readonly name: string;
  readonly metatype: Class;
  readonly isGlobal: boolean;
  readonly providers: Map<unknown, Wrapper>;
  readonly imports: Set<NestModule | undefined>;
  readonly exports: Set<unknown>;
}

interface Injector {
  reflectConstructorParams(type: Class): unknown[];
  reflectOptionalParams(type: Class): number[];
  loadProvider(wrapper: Wrapper, module: NestModule): Promise<void>;
  loadPerContext(
    instance: unknown,
    module: NestModule,
    providers: NestModule['providers'],
    context: ContextId,
    wrapper: Wrapper,
  ): Promise<unknown>;
}

interface ModuleRefInternals {
  readonly container: { getModules(): Map<string, NestModule> };
  readonly injector: Injector;
}

export function injectorOf(module: NestModule): Injector {
  return (module.providers.get(ModuleRef)?.instance as ModuleRefInternals).injector;
}

/** Every module of the application, in the order that Nest found them. */
export function modulesAround(ref: ModuleRef): NestModule[] {
  return [...(ref as unknown as ModuleRefInternals).container.getModules().values()];
}

const modulesByRef = new WeakMap<object, NestModule>();

/** A ModuleRef hides its module in a closure. One pass pairs them all, to keep start-up linear. */
export function moduleOf(ref: ModuleRef): NestModule {
  if (!modulesByRef.has(ref)) {
    for (const module of modulesAround(ref)) {
      modulesByRef.set(module.providers.get(ModuleRef)?.instance as ModuleRef, module);
    }
  }
  return modulesByRef.get(ref) as NestModule;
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
