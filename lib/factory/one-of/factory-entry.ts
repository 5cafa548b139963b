import type { Create } from '../../common/objects.js';
import type { Builder } from '../../engine/builder.js';
import type { Override } from '../../engine/plan/plan.js';
import type { ProductBuilder } from '../../engine/product-builder.js';
import type { Sources } from '../../engine/run/slots.js';
import type { Provider } from '../../nest/provider.js';
import { BaseFactory, isFactoryClass, stateOf } from '../base-factory.js';
import { registrationOf } from '../register.js';

/** An entry of a table that is a factory. It is called as any consumer would, so a mock works too. */
export class FactoryEntry implements ProductBuilder {
  /** `token` is the factory's class. The "product" of `fetch` is the instance that Nest has of it. */
  constructor(
    private readonly token: unknown,
    private readonly fetch: Builder,
  ) {}

  get name(): string {
    return `${this.fetch.name}'s product`;
  }

  checkWiring(): Provider[] {
    return this.fetch.checkWiring();
  }

  check(overrides: readonly Override[]): { isAsync: boolean } {
    const passed = overrides.filter((it) => !this.fetch.uses(it));
    return this.inner()?.check(passed) ?? { isAsync: false };
  }

  uses(override: Override): boolean {
    return this.fetch.uses(override) || this.inner()?.uses(override) === true;
  }

  essentialArguments(args: unknown[]): unknown[] {
    return this.inner()?.essentialArguments(args) ?? args;
  }

  isProduct(thenable: object): boolean {
    return (this.inner() ?? this.fetch).isProduct(thenable);
  }

  isReady(sources: Sources): boolean {
    return this.fetch.isReady(this.own(sources));
  }

  createFunction(sources: Sources): Create {
    const factory = this.copy(this.fetch.createFunction(this.own(sources))(), sources);
    return (...args) => factory.create(...args);
  }

  async create(sources: Sources, args: unknown[]): Promise<unknown> {
    return this.copy(await this.fetch.create(this.own(sources), []), sources).create(...args);
  }

  /** Only the overrides that replace the factory itself. */
  private own(sources: Sources): Sources {
    return { ...sources, overrides: sources.overrides.filter((it) => this.fetch.uses(it)) };
  }

  /** The factory, with all the other overrides passed on to it. */
  private copy(factory: unknown, { overrides }: Sources): BaseFactory {
    return overrides
      .filter((it) => !this.fetch.uses(it))
      .reduce(
        (it, { token, value, deep }) => it.with(token, value, { deep }),
        factory as BaseFactory,
      );
  }

  /** The builder of that factory, unless a test has put something else in its place. */
  private inner(): ProductBuilder | undefined {
    const provider = this.fetch.checkWiring().find((it) => it.wrapper.token === this.token);
    if (isFactoryClass(provider?.type))
      return registrationOf(provider.type, provider.wrapper.host).builder;
    const sources = { overrides: [] };
    const instance = this.fetch.isReady(sources) && this.fetch.createFunction(sources)();
    return instance instanceof BaseFactory ? stateOf(instance).registration.builder : undefined;
  }
}
