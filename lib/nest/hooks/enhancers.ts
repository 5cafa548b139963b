import { EXCEPTION_FILTERS_METADATA, INTERCEPTORS_METADATA } from '@nestjs/common/constants.js';
import { ApplicationConfig, MetadataScanner } from '@nestjs/core';
import { isClass, isRecord, type Callable, type Class } from '../../common/objects.js';
import type { NestModule } from '../internals.js';
import { allModules, coreInstance } from '../modules.js';
import { onInstanceRead } from './instance-reads.js';
import { wrapMethod } from './wrap.js';

/** For each method of an interceptor or a filter, what runs in its place. */
export type EnhancerWrappers = Record<
  'intercept' | 'catch',
  (call: Callable<unknown>, ...args: never[]) => unknown
>;

const WRAPPED = Symbol.for('nestjs-activator:wrapped enhancer');

/**
 * Wraps each interceptor and exception filter of one application, before Nest uses it. These are the
 * only stages that an observable can call, and so the only ones that a promise does not reach.
 */
export function wrapEnhancers(module: NestModule, wrappers: EnhancerWrappers): void {
  const wrap = (instance: unknown): void => wrapInstance(instance, wrappers);

  // From `app.useGlobalInterceptors()`, `APP_FILTER` and their kin.
  for (const method of ['getGlobalInterceptors', 'getGlobalFilters']) {
    wrapMethod(
      coreInstance(module, ApplicationConfig),
      method,
      (original) =>
        function () {
          const instances = original.call(this) as unknown[];
          instances.forEach(wrap);
          return instances;
        },
    );
  }

  for (const { injectables, controllers, providers } of allModules(module)) {
    // From `@UseInterceptors(Timeout)`. Nest builds these, perhaps for each request.
    for (const wrapper of injectables.values()) {
      onInstanceRead(wrapper, (host) => {
        if (host.isResolved) wrap(host.instance);
      });
    }
    // From `@UseInterceptors(new Timeout())`. A provider may be a resolver.
    for (const { metatype, inject } of [...controllers.values(), ...providers.values()]) {
      if (!inject && isClass(metatype)) listedOn(metatype).forEach(wrap);
    }
  }
}

/** What the decorators of a class and of its methods list. */
function listedOn(type: Class): unknown[] {
  const prototype = type.prototype as Record<string, object>;
  const methods = new MetadataScanner().getAllMethodNames(prototype).map((it) => prototype[it]);
  return [type, ...methods].flatMap((target) =>
    [INTERCEPTORS_METADATA, EXCEPTION_FILTERS_METADATA].flatMap(
      (key) => (Reflect.getMetadata(key, target) as unknown[] | undefined) ?? [],
    ),
  );
}

/** One object may serve several applications and copies of the library, and is wrapped once. */
function wrapInstance(instance: unknown, wrappers: EnhancerWrappers): void {
  if (!isRecord(instance) || Object.hasOwn(instance, WRAPPED)) return;
  Reflect.defineProperty(instance, WRAPPED, { value: true });
  for (const method of ['intercept', 'catch'] as const) {
    const original: unknown = Reflect.get(instance, method);
    if (typeof original !== 'function') continue;
    // A method of the class is looked up at each call, so that a later spy on the class works.
    const source = Object.hasOwn(instance, method)
      ? { [method]: original }
      : (Object.getPrototypeOf(instance) as object);
    const value = function (this: unknown, ...args: never[]): unknown {
      const current = (Reflect.get(source, method, this) ?? original) as Callable<unknown>;
      return wrappers[method](current.bind(this), ...args);
    };
    Object.setPrototypeOf(value, original);
    Reflect.defineProperty(instance, method, { value, writable: true, configurable: true });
  }
}
