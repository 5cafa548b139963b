import { logger, nameOf } from '../common/errors.js';
import { getOrAdd, type Class } from '../common/objects.js';
import { Builder } from '../engine/builder.js';
import { allDependenciesIn, type Blueprint } from '../engine/read/blueprint.js';
import { readBlueprint } from '../engine/read/read-class.js';
import { readProvider } from '../engine/read/read-explicit.js';
import { warnOfProviderFeatures } from '../factory/product-warnings.js';
import { needsRequest, reach } from '../nest/graph.js';
import type { NestModule } from '../nest/internals.js';
import type { Lookup } from '../nest/lookup.js';
import { resolveToken } from '../nest/metadata.js';
import type { Provider } from '../nest/provider.js';
import { CurrentRequest } from '../request/current.js';
import { Activator } from './activator.js';

/** The builder of each class and provider that an activator has met. It keeps no product's class alive. */
export class Builders {
  readonly plain = new WeakMap<Class, Builder>();
  readonly current: CurrentRequest;
  private readonly named = new WeakMap<Class, Map<PropertyKey, Builder>>();
  private readonly providers = new Map<unknown, Builder>();
  private readonly checkedTokens = new Set<unknown>();

  constructor(
    readonly module: NestModule,
    private readonly lookup: Lookup,
  ) {
    this.current = CurrentRequest.of(module);
  }

  of(type: Class, using?: PropertyKey): Builder {
    const create = (): Builder => this.create(readBlueprint(type, using));
    if (using === undefined) return getOrAdd(this.plain, type, create);
    const byName = getOrAdd(this.named, type, () => new Map<PropertyKey, Builder>());
    return getOrAdd(byName, using, create);
  }

  /** For `resolve`: a builder whose product is the provider's own instance. */
  ofProvider(token: unknown): Builder {
    const create = (): Builder => this.create(readProvider(token, 'Activator.resolve()'));
    return getOrAdd(this.providers, token, create);
  }

  /** For a token of `with` in a new scope. Nest builds a request-scoped provider there all the same. */
  warnIfScoped(token: unknown): void {
    if (this.checkedTokens.has(token)) return;
    this.checkedTokens.add(token);
    const provider = this.findQuietly(token, 'with()');
    if (!provider || !needsRequest(provider)) return;
    logger.warn(
      `with(${nameOf(token)}, ...).createScope() reaches only the scope's own products. ` +
        `${nameOf(token)} is request-scoped, so the scope's providers get a second one. Pass the ` +
        `value in the payload, as in createScope({ tenant }), and let the provider read REQUEST.`,
    );
  }

  private create(blueprint: Blueprint): Builder {
    warnOfProviderFeatures(blueprint);
    this.current.usesAsyncStorage ||= this.reachesActivator(blueprint);
    return new Builder(blueprint, this.lookup);
  }

  /** Such a product may call `current()` while it is built, and by then it is too late to enter. */
  private reachesActivator(blueprint: Blueprint): boolean {
    const providers = allDependenciesIn(blueprint).flatMap(
      ({ token, place, problem }) => (problem ? undefined : this.findQuietly(token, place)) ?? [],
    );
    return reach(providers, () => true).some((it) => it.wrapper.token === Activator);
  }

  private findQuietly(token: unknown, place: string): Provider | undefined {
    try {
      return this.lookup.find(resolveToken(token), place);
    } catch {
      // The plan reports an ambiguous token, unless `with` replaces it.
      return undefined;
    }
  }
}
