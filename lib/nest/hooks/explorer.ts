import { UsePipes, type OnModuleInit, type PipeTransform } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import type { Class } from '../../common/objects.js';
import { Tag } from '../../common/tag.js';
import type { Wrapper } from '../internals.js';
import { moduleOf } from '../modules.js';
import { Provider } from '../provider.js';
import { declareInjections } from './class-metadata.js';
import { onBuilt } from './on-built.js';

const EXPLORE = Symbol('explore');

/** What to do for each provider of one class. */
interface Visitor {
  /** Sets it up, once its module's singletons are built. It may give a step for `app.init()`. */
  explore(provider: Provider): (() => void) | undefined;
  /** Checks it under `preview: true`, where Nest calls no constructor. */
  preview?(provider: Provider): void;
}

/**
 * Nest builds no request-scoped provider at start-up, and calls none of its hooks. This stands in, one
 * for each module. It comes as a pipe, because Nest builds those without their being listed.
 */
class ActivatorExplorer implements OnModuleInit, PipeTransform {
  private readonly atInit: (() => void)[] = [];

  constructor(ref: ModuleRef) {
    for (const wrapper of moduleOf(ref).providers.values()) {
      const step = visitorOf(wrapper.metatype)?.explore(Provider.of(wrapper));
      if (step) this.atInit.push(step);
    }
  }

  onModuleInit(): void {
    for (const step of this.atInit) step();
  }

  /** Nest calls this only if a factory's subclass is also a resolver or a gateway. */
  transform(value: unknown): unknown {
    return value;
  }
}

declareInjections(ActivatorExplorer, [ModuleRef]);

// In a preview Nest still sets the injected properties, on blank objects.
onBuilt(ActivatorExplorer.prototype, (explorer, module) => {
  if (Object.hasOwn(explorer, 'atInit')) return;
  for (const wrapper of module.providers.values()) {
    visitorOf(wrapper.metatype)?.preview?.(Provider.of(wrapper));
  }
});

/** The explorer that a class needs, for a Nest that does not find it as a pipe. */
export const explorers = new Tag<{ type: Class }>('explorer');

/** Has `visitor` called at start-up, for each provider of this class or a subclass. */
export function exploreWith(type: Class, visitor: Visitor): void {
  Object.assign(type, { [EXPLORE]: visitor });
  explorers.set(type, { type: ActivatorExplorer });
  UsePipes(ActivatorExplorer)(type);
}

function visitorOf(metatype: unknown): Visitor | undefined {
  return (metatype as { [EXPLORE]?: Visitor } | null | undefined)?.[EXPLORE];
}

/**
 * Call this before Nest has finished the provider's first instance. Nest would otherwise look the
 * explorer up again in every request, and in one during start-up mark it as built, and never build it.
 */
export function detachExplorer(wrapper: Wrapper): void {
  const enhancers = wrapper.getEnhancersMetadata() ?? [];
  const at = enhancers.findIndex((it) => it.token === ActivatorExplorer);
  if (at >= 0) enhancers.splice(at, 1);
}
