import { types } from 'node:util';
import { Scope } from '@nestjs/common';
import { INQUIRER, REQUEST, type ContextId } from '@nestjs/core';
import { STATIC_CONTEXT } from '@nestjs/core/injector/constants.js';
import { nameOf } from '../errors.js';
import { isClass, type Callable, type Class } from '../values.js';
import { findWrapper, injectorOf, type InstanceHost, type Wrapper } from './internals.js';
import { readInjection, readProperties, resolveToken, type Injection } from './metadata.js';

/** One dependency of a provider. */
export interface Link extends Injection {
  /** A parameter's index, or a property's key. */
  readonly at: PropertyKey;
  readonly provider: Provider | undefined;
}

const providers = new WeakMap<Wrapper, Provider>();

/** A provider in a running application: what it depends on, and its instances. */
export class Provider {
  /** Follows `useExisting`, so that an alias has the scope of the provider behind it. */
  static of(wrapper: Wrapper): Provider {
    const aliases: Wrapper[] = [];
    while (wrapper.isAlias && wrapper.inject?.length === 1 && !aliases.includes(wrapper)) {
      aliases.push(wrapper);
      wrapper = findWrapper(wrapper.host, resolveToken(wrapper.inject[0])) ?? wrapper;
    }
    let provider = providers.get(wrapper);
    if (!provider) providers.set(wrapper, (provider = new Provider(wrapper)));
    return provider;
  }

  private scoped?: boolean;
  private awaited?: { value: unknown };

  private constructor(readonly wrapper: Wrapper) {}

  get name(): string {
    return nameOf(this.wrapper.token);
  }

  get isTransient(): boolean {
    return this.wrapper.scope === Scope.TRANSIENT;
  }

  get isDurable(): boolean {
    return this.wrapper.durable === true;
  }

  get isRequest(): boolean {
    return this.wrapper.token === REQUEST;
  }

  get isInquirer(): boolean {
    return this.wrapper.token === INQUIRER;
  }

  /** Nest hands such a provider to its dependents without waiting for its constructor. */
  get usesForwardRef(): boolean {
    return this.wrapper.forwardRef === true;
  }

  /** The class that Nest constructs for this provider, if it is a class provider. */
  get type(): Class | undefined {
    const { metatype, inject } = this.wrapper;
    return !inject && isClass(metatype) ? metatype : undefined;
  }

  /** The `useFactory` function, if it is a factory provider. */
  get factory(): Callable | undefined {
    return this.wrapper.inject ? (this.wrapper.metatype as Callable) : undefined;
  }

  /** Its dependencies by Nest's own rules: parameters in order, then properties. */
  links(): Link[] {
    const { wrapper, type } = this;
    const injector = injectorOf(wrapper.host);
    const optional = type ? injector.reflectOptionalParams(type) : [];
    const parameters = type
      ? Array.from(injector.reflectConstructorParams(type), (token, index) => ({
          token,
          optional: optional.includes(index),
        }))
      : Array.from(wrapper.inject ?? [], readInjection);
    // Where two imports export a token, Nest 10's pick depends on timing, so its record comes first.
    const recorded = wrapper.getCtorMetadata();
    const link = (item: Injection, at: PropertyKey, known?: Wrapper): Link => {
      const token = resolveToken(item.token);
      const found = known ?? findWrapper(wrapper.host, token);
      return { token, optional: item.optional, at, provider: found && Provider.of(found) };
    };
    return [
      ...parameters.map((item, index) => link(item, index, recorded?.[index])),
      ...(type ? readProperties(type) : []).map((item) => link(item, item.key)),
    ];
  }

  dependencies(): Provider[] {
    const enhancers = this.wrapper.getEnhancersMetadata() ?? [];
    const linked = this.links().map((link) => link.provider);
    return [...linked.filter((it) => it !== undefined), ...enhancers.map((it) => Provider.of(it))];
  }

  /**
   * Whether it is request-scoped, itself or through a dependency. Nest is not asked: during
   * start-up its answer is incomplete, and Nest 10 would keep that answer for good.
   */
  get needsRequest(): boolean {
    if (this.scoped !== undefined) return this.scoped;
    const reached = new Set<Provider>([this]);
    for (const provider of reached) {
      if (provider.scoped ?? provider.wrapper.scope === Scope.REQUEST) return (this.scoped = true);
      if (provider.scoped === undefined) provider.dependencies().forEach((it) => reached.add(it));
    }
    for (const provider of reached) provider.scoped = false;
    return false;
  }

  get isSingleton(): boolean {
    return !this.needsRequest && !this.isTransient;
  }

  /** Nest 10 may take a provider for a singleton before it has found all of its dependencies. */
  get isMisjudged(): boolean {
    return this.needsRequest && this.wrapper.isTreeStatic === true;
  }

  /** Whether Nest has constructed this singleton and injected its properties. */
  get isFinished(): boolean {
    return this.host().isResolved === true && !this.isStarting && !this.hasFailed;
  }

  /** Whether Nest's start-up pass over this provider is under way. */
  get isStarting(): boolean {
    return this.wrapper.settlementSignal?.completed === false;
  }

  /** Whether `read` gives the instance that Nest would inject. */
  isReady(context?: ContextId): boolean {
    if (this.needsRequest) return !!context && (this.isRequest || !!this.host(context).isResolved);
    return this.isFinished && !types.isPromise(this.read());
  }

  read(context?: ContextId): unknown {
    return this.awaited ? this.awaited.value : this.host(context).instance;
  }

  /** Waits until this singleton is ready, or rejects with the reason why it never will be. */
  async finish(): Promise<void> {
    const { wrapper } = this;
    if (this.hasFailed) throw await wrapper.settlementSignal?.asPromise();
    await injectorOf(wrapper.host).loadProvider(wrapper, wrapper.host);
    // Nest injects what a `useValue` promise resolves to.
    const value = this.read();
    if (types.isPromise(value)) this.awaited = { value: await value };
  }

  /** Has Nest build this request-scoped provider in `context`, unless it already has. */
  load(context: ContextId): Promise<unknown> {
    const { wrapper } = this;
    const { host, instance } = wrapper;
    return injectorOf(host).loadPerContext(instance, host, host.providers, context, wrapper);
  }

  /** Nest drops the record of a failed singleton, then makes up a resolved null for each caller. */
  private get hasFailed(): boolean {
    return this.host() !== this.host();
  }

  /** Nest's record of the instance, in `context` if it is request-scoped. */
  host(context?: ContextId): InstanceHost {
    const { wrapper } = this;
    if (!context || !this.needsRequest) return wrapper.getInstanceByContextId(STATIC_CONTEXT);
    const parent = context.getParent?.({
      token: wrapper.token as string,
      isTreeDurable: wrapper.isDependencyTreeDurable(),
    });
    return wrapper.getInstanceByContextId(parent ?? context);
  }
}
