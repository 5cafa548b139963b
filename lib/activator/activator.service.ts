import type { ContextId } from '@nestjs/core';
import { withOverride, type OverrideOptions } from '../engine/plan/overrides.js';
import type { Override } from '../engine/plan/plan.js';
import type { Sources } from '../engine/run/slots.js';
import { kindOf, nameOf } from '../common/errors.js';
import { isObject, type Class } from '../common/objects.js';
import {
  assertClass,
  assertFlag,
  assertFunction,
  assertOptions,
  invalidOption,
} from '../common/options.js';
import { Tracker } from '../request/tracker.js';
import { BaseFactory } from '../factory/base-factory.js';
import { FactoryState } from '../factory/factory-state.js';
import { Products } from '../factory/products.js';
import { asyncRules, type Owner } from '../lifetime/owner.js';
import { joinRequest } from '../request/context.js';
import { openScope, releaseFrom } from '../request/scope.js';
import { Activator, type ActivatorScope } from './activator.js';
import type { Builders } from './builders.js';

// The signatures that users see are on `Activator`. Here the products are `never`, which fits them.

/** Not an object literal: once some have lived long, V8 would make them all in its slower old space. */
export class ActivatorState implements Sources {
  /** `owner` is present in a scope. */
  constructor(
    readonly builders: Builders,
    readonly overrides: readonly Override[] = [],
    readonly context?: ContextId,
    readonly owner?: Owner,
  ) {}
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
    return (builder?.create(state, args) ?? createFirst(state, type, args)) as Promise<never>;
  }

  with(token: unknown, value: unknown, options?: OverrideOptions): this {
    const { overrides, context } = this.state();
    return this.derive(context, withOverride(overrides, token, value, options)) as this;
  }

  async createFactory(type: unknown, options: { using?: PropertyKey } = {}): Promise<never> {
    assertClass(type, 'Activator.createFactory()');
    assertOptions(options, ['using'], `Activator.createFactory(${nameOf(type)})`);
    const state = this.state();
    const { builders, owner } = state;
    const builder = builders.of(type, options.using);
    await builder.wait(state);
    owner?.assertOpen(builder.name);
    const shared = { builder, products: new Products(builder) };
    return new BaseFactory(new FactoryState(shared, state, owner && (() => owner))) as never;
  }

  forRequest(request: object): Activator {
    if (!isObject(request) || isExecutionContext(request)) throw notARequest(request);
    return this.derive(joinRequest(this.state().builders.module, request));
  }

  override forContext(contextId: ContextId): Activator {
    if (typeof (contextId as Partial<ContextId> | undefined)?.id === 'number')
      return this.derive(contextId);
    throw invalidOption(
      'Activator.forContext()',
      `needs a ContextId, as from ContextIdFactory.create(), but got ${kindOf(contextId)}`,
    );
  }

  override current(): Activator {
    return this.derive(Tracker.of(this.state().builders.module).context('Activator.current()'));
  }

  override run<T>(work: () => T): T {
    assertFunction(work, 'work', 'Activator.run()');
    const { builders, context } = this.state();
    return Tracker.of(builders.module).run(context, work);
  }

  createScope(payload?: unknown, options?: { durable?: boolean }): ActivatorScope {
    if (options !== undefined) {
      assertOptions(options, ['durable'], 'Activator.createScope()');
      assertFlag(options.durable, 'durable', 'Activator.createScope()');
    }
    const { builders, overrides } = this.state();
    const { context, owner } = openScope(builders.module, payload, options?.durable);
    return new ScopeService(new ActivatorState(builders, overrides, context, owner));
  }

  private derive(context: ContextId | undefined, overrides = this.state().overrides): Activator {
    const { builders, owner } = this.state();
    const state = new ActivatorState(builders, overrides, context, owner);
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

async function createFirst(
  state: ActivatorState,
  type: unknown,
  args: unknown[],
): Promise<unknown> {
  assertClass(type, 'Activator.create()');
  return state.builders.of(type).create(state, args);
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
