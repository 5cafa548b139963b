import type { Scope } from '@nestjs/common';
import type { ContextId } from '@nestjs/core';
import { ActivatorError } from '../common/errors.js';
import type { Callable, Class } from '../common/objects.js';

export { REQUEST_CONTEXT_ID } from '@nestjs/core/router/request/request-constants.js';

/** For when a release of Nest has dropped something. `problem` follows "This version of Nest". */
export function unsupportedNest(problem: string): ActivatorError {
  return new ActivatorError(
    'UNSUPPORTED_NEST',
    `This version of Nest ${problem}, which nestjs-activator relies on. Update nestjs-activator, ` +
      `or go back to the version of Nest that you had.`,
  );
}

// The parts of Nest's container that several files rely on, as Nest 10 to 12 have them in common.
// A file in hooks/ declares what it alone reads.

export interface InstanceHost {
  instance: unknown;
  isResolved?: boolean;
  isPending?: boolean;
}

export interface Wrapper {
  readonly token: unknown;
  readonly name: unknown;
  readonly host: NestModule;
  metatype: Class | Callable | null;
  inject?: unknown[] | null;
  readonly scope?: Scope;
  readonly durable?: boolean;
  readonly isAlias: boolean;
  readonly forwardRef?: boolean;
  readonly isTreeStatic?: boolean;
  readonly isTransient: boolean;
  readonly instance: unknown;
  readonly settlementSignal?: { completed: boolean; asPromise(): Promise<unknown> };
  getInstanceByContextId(context: ContextId): InstanceHost;
  removeInstanceByContextId(context: ContextId): void;
  getCtorMetadata(): (Wrapper | undefined)[] | undefined;
  getPropertiesMetadata(): { wrapper: Wrapper }[] | undefined;
  getEnhancersMetadata(): Wrapper[] | undefined;
  getStaticTransientInstances(): (InstanceHost | undefined)[];
  isDependencyTreeStatic(): boolean;
  isDependencyTreeDurable(): boolean;
}

export interface NestModule {
  readonly name: string;
  readonly metatype: Class;
  readonly isGlobal: boolean;
  readonly providers: Map<unknown, Wrapper>;
  readonly controllers: Map<unknown, Wrapper>;
  readonly injectables: Map<unknown, Wrapper>;
  readonly middlewares: Map<unknown, Wrapper>;
  readonly imports: Set<NestModule | undefined>;
  readonly exports: Set<unknown>;
}

export interface Injector {
  readonly options?: { readonly instanceDecorator?: unknown };
  readonly instanceDecorator?: Callable;
  reflectConstructorParams(type: Class): unknown[];
  reflectOptionalParams(type: Class): number[];
  applySettlementSignal(
    record: InstanceHost,
    wrapper: Wrapper,
  ): { complete(): void; error(error: unknown): void };
  loadProvider(wrapper: Wrapper, module: NestModule): Promise<void>;
  loadPerContext(
    instance: unknown,
    module: NestModule,
    providers: NestModule['providers'],
    context: ContextId,
    wrapper: Wrapper,
  ): Promise<unknown>;
}
