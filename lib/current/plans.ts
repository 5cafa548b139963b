import { getOrAdd, type Class } from '../common/objects.js';
import { injectionsInto, parametersOf, type ProviderParameter } from '../nest/graph.js';
import type { NestModule, Wrapper } from '../nest/internals.js';
import { allModules, allWrappers, containerOf } from '../nest/modules.js';
import { Provider } from '../nest/provider.js';
import { tokensBehind } from './reach.js';
import { stepsFor, type Step } from './steps.js';

/** What to build before a method of one class runs: the `@Current()` tokens that the class reaches. */
export type Plan = readonly Step[];

/** The plans of one application. Each is made at its first use. */
export class Plans {
  private readonly byModule = new WeakMap<NestModule, WeakMap<Class, Plan>>();
  /** By a singleton handler, or by the prototype of a request-scoped one. */
  private readonly byHandler = new WeakMap<object, Plan>();
  /** Nest's records, by the same keys. */
  private records = new Map<unknown, Wrapper[]>();
  private moduleCount = 0;

  constructor(private readonly module: NestModule) {}

  /** For an object that knows its module, because it has one of the two decorators. */
  ofClass(type: Class, module: NestModule): Plan {
    const byClass = getOrAdd(this.byModule, module, () => new WeakMap<Class, Plan>());
    return getOrAdd(byClass, type, () =>
      planFor(injectionsInto(type, module).flatMap((it) => this.orFromAnyModule(it))),
    );
  }

  /** For a controller or a resolver, which need have no decorator of ours. */
  ofHandler(handler: object): Plan {
    const known = this.byHandler.get(handler);
    if (known) return known;
    const key = this.recordsOf(handler) ? handler : (Object.getPrototypeOf(handler) as object);
    // Several modules may list one request-scoped class, and its instance does not say which built it.
    return getOrAdd(this.byHandler, key, () =>
      planFor((this.recordsOf(key) ?? []).flatMap((it) => parametersOf(Provider.of(it)))),
    );
  }

  /** The root activator gives a product the application's only provider of a token, wherever that is. */
  private orFromAnyModule(parameter: ProviderParameter): ProviderParameter {
    if (parameter.provider) return parameter;
    const found = allModules(this.module).flatMap((it) => it.providers.get(parameter.token) ?? []);
    return found.length === 1 ? { ...parameter, provider: Provider.of(found[0]) } : parameter;
  }

  private recordsOf(key: object): Wrapper[] | undefined {
    // A lazy module may have come since.
    if (this.moduleCount !== containerOf(this.module).size) this.index();
    return this.records.get(key);
  }

  private index(): void {
    this.moduleCount = containerOf(this.module).size;
    this.records = new Map();
    for (const wrapper of allWrappers(this.module)) {
      // A middleware has no host, and is no handler.
      if (wrapper.isAlias || !wrapper.host) continue;
      const prototype: unknown = Provider.of(wrapper).type?.prototype;
      for (const key of [wrapper.instance, prototype]) {
        if (key) getOrAdd(this.records, key, (): Wrapper[] => []).push(wrapper);
      }
    }
  }
}

function planFor(parameters: readonly ProviderParameter[]): Plan {
  return stepsFor(tokensBehind(parameters));
}
