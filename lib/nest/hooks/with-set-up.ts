import type { FactoryProvider } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { isSingleton } from '../graph.js';
import { decoratorOf, hostOf } from '../instances.js';
import type { NestModule, Wrapper } from '../internals.js';
import { mapLazily, resolveToken, type Injection } from '../metadata.js';
import { allModules, containerOf, moduleOf, perApplication } from '../modules.js';
import { Provider } from '../provider.js';
import { declareInjections } from './class-metadata.js';
import { detachExplorer, exploreWith } from './explorer.js';
import { scanUseClass } from './old-nest/scan-use-class.js';

// Nest looks for pipes on classes only, so a `useFactory` provider cannot bring the explorer. It is
// therefore listed as a class, and turned back into a `useFactory` before its first instance.

const RESTORE = Symbol('restore');

interface StandIn {
  [RESTORE]?(wrapper: Wrapper): void;
}

/** Gives `provider`, which must inject `ModuleRef`, in a form that has `setUp` called for it at start-up. */
export function withSetUp<T>(
  provider: FactoryProvider<T>,
  injections: readonly Injection[],
  setUp: (wrapper: Wrapper) => void,
): FactoryProvider<T> {
  const { provide, useFactory, inject } = provider;
  class useClass {
    static [RESTORE](wrapper: Wrapper): void {
      wrapper.metatype = useFactory;
      wrapper.inject = inject;
      detachExplorer(wrapper);
      setUp(wrapper);
    }

    /** Runs for a singleton, or if another provider resolves this one during start-up. Nest awaits the result. */
    constructor(...injected: unknown[]) {
      const module = moduleOf(injected.find((it) => it instanceof ModuleRef) as ModuleRef);
      return Promise.resolve(useFactory(...injected)).then((instance) => {
        const provider = Provider.of(module.providers.get(provide) as Wrapper);
        if (!isSingleton(provider)) return instance;
        // Nest has put this promise in the singleton's record.
        hostOf(provider).instance = decoratorOf(provider)?.(instance) ?? instance;
        return hostOf(provider).instance;
      });
    }
  }
  // Nest's errors name a provider after its class.
  Object.defineProperty(useClass, 'name', {
    value: typeof provide === 'function' ? provide.name : String(provide),
  });
  const tokens = mapLazily(injections, ({ token }) => resolveToken(token));
  declareInjections(useClass, tokens, injections);
  exploreWith(useClass, {
    explore({ wrapper }) {
      restore(wrapper);
      return undefined;
    },
  });
  scanUseClass();
  return Object.assign({ useClass }, provider);
}

function restore(wrapper: Wrapper): void {
  (wrapper.metatype as StandIn | null)?.[RESTORE]?.(wrapper);
}

const progress = perApplication(() => ({ modules: 0 }));

/** For those who need such providers during start-up, before their modules' explorers exist. */
export function setUpEarly(module: NestModule): void {
  const seen = progress(module);
  if (seen.modules === containerOf(module).size) return;
  const modules = allModules(module);
  seen.modules = modules.length;
  for (const { providers } of modules) providers.forEach(restore);
}
