import type { ContextId } from '@nestjs/core';
import { kindOf, nameOf } from '../common/errors.js';
import { isObject, runThen, type Class } from '../common/objects.js';
import {
  assertClass,
  assertFlag,
  assertFunction,
  assertOptions,
  assertToken,
  invalidOption,
} from '../common/options.js';
import type { Builder } from '../engine/builder.js';
import { withOverride, type OverrideOptions } from '../engine/plan/overrides.js';
import type { Override } from '../engine/plan/plan.js';
import type { Sources } from '../engine/run/slots.js';
import { BaseFactory } from '../factory/base-factory.js';
import { FactoryState } from '../factory/factory-state.js';
import { FactoryRegistration } from '../factory/registration.js';
import { asyncRules, type Owner } from '../lifetime/owner.js';
import { activities } from '../request/activity.js';
import { joinRequest } from '../request/context.js';
import { releaseFrom, ScopeState } from '../request/scope.js';
import { Activator, type ActivatorScope } from './activator.js';
import type { Builders } from './builders.js';

// The signatures that users see are on `Activator`. Here the products are `never`, which fits them.

/** Not an object literal: once some have lived long, V8 would make them all in its slower old space. */
export class ActivatorState implements Sources {
  /**
   * `owner` is present in a scope. `survivesEnd` says that the context was picked with `forRequest`,
   * `forContext` or `current`, and so goes on working after its end.
   */
  constructor(
    readonly builders: Builders,
    readonly overrides: readonly Override[] = [],
    readonly context?: ContextId,
    readonly owner?: Owner,
    readonly survivesEnd = false,
  ) {}

  /** Calls `work` with this context as the current one, if there is one and anybody may ask. */
  inContext<T>(work: () => T): T {
    const { context } = this;
    return this.builders.current.runFor(context && activities.get(context), context, work);
  }
}

export class ActivatorService extends Activator {
  /** A function, so that a test's diff or snapshot does not print all of Nest's container. */
  protected readonly state: () => ActivatorState;

  constructor(state: ActivatorState) {
    super();
    this.state = () => state;
  }

  create(type: Class, ...args: unknown[]): Promise<never> {
    const state = this.state();
    const builder = state.builders.plain.get(type);
    return (
      builder ? build(builder, state, args) : createFirst(state, type, args)
    ) as Promise<never>;
  }

  override async resolve(token: unknown): Promise<never> {
    assertToken(token, 'Activator.resolve()');
    const state = this.state();
    state.owner?.assertOpen(nameOf(token));
    const { builders, context, owner } = state;
    const builder = builders.ofProvider(token);
    // `with` reaches a provider only where it names that very token, or is deep and meets a transient.
    const overrides = state.overrides.filter((it) => it.token === token || builder.uses(it));
    const own = new ActivatorState(builders, overrides, context, owner);
    return (await build(builder, own, [])) as never;
  }

  with(token: unknown, value: unknown, options?: OverrideOptions): this {
    const { overrides, context, survivesEnd } = this.state();
    return this.derive(
      context,
      survivesEnd,
      withOverride(overrides, token, value, options),
    ) as this;
  }

  async createFactory(type: unknown, options: { using?: PropertyKey } = {}): Promise<never> {
    assertClass(type, 'Activator.createFactory()');
    assertOptions(options, ['using'], `Activator.createFactory(${nameOf(type)})`);
    const state = this.state();
    const { builders, owner } = state;
    const builder = builders.of(type, options.using);
    await state.inContext(() => builder.wait(state));
    owner?.assertOpen(builder.name);
    const registration = new FactoryRegistration(builder, {}, { module: builders.module, owner });
    return new BaseFactory(new FactoryState(registration, state)) as never;
  }

  forRequest(request: object): Activator {
    if (!isObject(request) || isExecutionContext(request)) throw notARequest(request);
    return this.derive(joinRequest(this.state().builders.module, request));
  }

  override forContext(contextId: ContextId): Activator {
    if (typeof (contextId as Partial<ContextId> | undefined)?.id !== 'number') {
      throw invalidOption(
        'Activator.forContext()',
        `needs a ContextId, as from ContextIdFactory.create(), but got ${kindOf(contextId)}`,
      );
    }
    // Nothing tells us when somebody else's context ends.
    if (!activities.get(contextId)) activities.set(contextId, { hasEnded: false });
    return this.derive(contextId);
  }

  override current(options?: { optional?: boolean }): never {
    const action = 'Activator.current()';
    if (options !== undefined) {
      assertOptions(options, ['optional'], action);
      assertFlag(options.optional, 'optional', action);
    }
    const { current } = this.state().builders;
    current.usesAsyncStorage = true;
    const context = options?.optional ? current.findContext(action) : current.context(action);
    return (context && this.derive(context)) as never;
  }

  override run<T>(work: () => T): T {
    assertFunction(work, 'work', 'Activator.run()');
    const { builders, context, survivesEnd } = this.state();
    const run = (): T => builders.current.run(context, work, survivesEnd);
    const scope = context && activities.get(context)?.scopeUser;
    return scope ? runThen(run, scope.holdShutdown()) : run();
  }

  createScope(payload?: unknown, options?: { durable?: boolean }): ActivatorScope {
    if (options !== undefined) {
      assertOptions(options, ['durable'], 'Activator.createScope()');
      assertFlag(options.durable, 'durable', 'Activator.createScope()');
    }
    const { builders, overrides } = this.state();
    for (const { token } of overrides) builders.warnIfScoped(token);
    const { context, owner } = new ScopeState(builders.module, payload, options?.durable);
    return new ScopeService(new ActivatorState(builders, overrides, context, owner));
  }

  private derive(
    context: ContextId | undefined,
    survivesEnd = true,
    overrides = this.state().overrides,
  ): Activator {
    const { builders, owner } = this.state();
    const state = new ActivatorState(builders, overrides, context, owner, survivesEnd);
    return owner ? new ScopeService(state) : new ActivatorService(state);
  }
}

class ScopeService extends ActivatorService implements ActivatorScope {
  get contextId(): ContextId {
    return this.state().context as ContextId;
  }

  override async create(type: Class, ...args: unknown[]): Promise<never> {
    assertClass(type, 'Activator.create()');
    const create = (): unknown => super.create(type, ...args);
    return await (this.owner().adopt(asyncRules(nameOf(type)), create) as Promise<never>);
  }

  release(product: unknown): Promise<void> {
    return releaseFrom(this.owner(), product);
  }

  dispose(): Promise<void> {
    return this.owner().end();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.dispose();
  }

  private owner(): Owner {
    return this.state().owner as Owner;
  }
}

function build(builder: Builder, state: ActivatorState, args: unknown[]): Promise<unknown> {
  if (!state.context || !state.builders.current.usesAsyncStorage)
    return builder.create(state, args);
  return state.inContext(() => builder.create(state, args));
}

async function createFirst(
  state: ActivatorState,
  type: unknown,
  args: unknown[],
): Promise<unknown> {
  assertClass(type, 'Activator.create()');
  return build(state.builders.of(type), state, args);
}

function isExecutionContext(value: object): boolean {
  return 'switchToHttp' in value && 'getHandler' in value;
}

function notARequest(value: unknown): Error {
  return invalidOption(
    'Activator.forRequest()',
    isObject(value)
      ? 'got an ExecutionContext. Pass its request: context.switchToHttp().getRequest()'
      : `needs the request object, but got ${kindOf(value)}. Outside a request, use createScope()`,
  );
}
