import { Scope } from '@nestjs/common';
import { INQUIRER, REQUEST } from '@nestjs/core';
import { nameOf } from '../common/errors.js';
import { isClass, type Callable, type Class } from '../common/objects.js';
import type { Wrapper } from './internals.js';
import { resolveToken } from './metadata.js';
import { findWrapper } from './modules.js';

const providers = new WeakMap<Wrapper, Provider>();

/** How a provider was declared. graph.ts has what it depends on, and instances.ts its instances. */
export class Provider {
  /** Follows `useExisting`, so that an alias has the scope of the provider behind it. */
  static of(wrapper: Wrapper): Provider {
    const aliases: Wrapper[] = [];
    while (wrapper.isAlias && wrapper.inject?.length === 1 && !aliases.includes(wrapper)) {
      aliases.push(wrapper);
      wrapper = findWrapper(wrapper.host, resolveToken(wrapper.inject[0])) ?? wrapper;
    }
    return providers.get(wrapper) ?? new Provider(wrapper);
  }

  /** The remembered answer of `needsRequest` in graph.ts. */
  isScoped?: boolean;
  /** Set by `isFinished` in instances.ts. A singleton that is finished stays so. */
  hasFinished = false;
  /** For a factory: what its products inject. Nest does not see that under `context: 'current'`. */
  productNeeds?: () => Provider[];

  private constructor(readonly wrapper: Wrapper) {
    this.answerFor(wrapper);
  }

  /** Makes `Provider.of(wrapper)` give this provider. */
  answerFor(wrapper: Wrapper): void {
    providers.set(wrapper, this);
  }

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

  /** A guard, an interceptor, a pipe or a filter. Nest builds those after its module's providers. */
  get isEnhancer(): boolean {
    const { host, token } = this.wrapper;
    return host.injectables.get(token) === this.wrapper;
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
}
