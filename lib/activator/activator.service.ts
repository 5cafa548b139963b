import { ContextIdFactory, type ContextId } from '@nestjs/core';
import { withOverride } from '../bind/planner.js';
import type { Sources } from '../build/slots.js';
import { kindOf, nameOf } from '../common/errors.js';
import { isObject, type Class } from '../common/objects.js';
import { assertClass, assertOptions, invalidOption } from '../common/options.js';
import { BaseFactory } from '../factory/base-factory.js';
import { FactoryState, type Ownership } from '../factory/factory-state.js';
import { Owner } from '../lifetime/owner.js';
import { refOf } from '../nest/modules.js';
import { joinRequest, owners } from '../request/context.js';
import { Activator, type ActivatorScope } from './activator.js';
import type { Builders } from './builders.js';

// The signatures that users see are on `Activator`. Here the products are `never`, which fits them.

export class ActivatorService extends Activator {
  constructor(
    protected readonly builders: Builders,
    protected readonly sources: Sources,
  ) {
    super();
  }

  create(type: Class, ...args: unknown[]): Promise<never> {
    const builder = this.builders.plain.get(type);
    return (builder?.create(this.sources, args) ?? this.createFirst(type, args)) as Promise<never>;
  }

  with(token: unknown, value: unknown): this {
    const overrides = withOverride(this.sources.overrides, token, value);
    return this.derive({ ...this.sources, overrides }) as this;
  }

  async createFactory(type: unknown, options: { using?: PropertyKey } = {}): Promise<never> {
    assertClass(type, 'Activator.createFactory()');
    assertOptions(options, ['using'], `Activator.createFactory(${nameOf(type)})`);
    const builder = this.builders.of(type, options.using);
    await builder.wait(this.sources);
    return new BaseFactory(new FactoryState(builder, this.sources, this.ownership(type))) as never;
  }

  forRequest(request: object): Activator {
    if (!isObject(request) || isExecutionContext(request)) throw notARequest(request);
    return this.derive({
      ...this.sources,
      context: joinRequest(refOf(this.builders.module), request),
    });
  }

  createScope(payload?: unknown): ActivatorScope {
    const [context, owner] = [ContextIdFactory.create(), new Owner('its scope')];
    refOf(this.builders.module).registerRequestByContextId(payload, context);
    owners.set(context, owner);
    return new ScopeService(this.builders, { ...this.sources, context }, owner);
  }

  protected derive(sources: Sources): ActivatorService {
    return new ActivatorService(this.builders, sources);
  }

  protected ownership(_type: Class): Ownership | undefined {
    return undefined;
  }

  private async createFirst(type: unknown, args: unknown[]): Promise<unknown> {
    assertClass(type, 'Activator.create()');
    return this.builders.of(type).create(this.sources, args);
  }
}

class ScopeService extends ActivatorService implements ActivatorScope {
  constructor(
    builders: Builders,
    sources: Sources,
    private readonly owner: Owner,
  ) {
    super(builders, sources);
  }

  get contextId(): ContextId {
    return this.sources.context as ContextId;
  }

  override async create(type: Class, ...args: unknown[]): Promise<never> {
    assertClass(type, 'Activator.create()');
    return await (this.owner.adopt(nameOf(type), () =>
      super.create(type, ...args),
    ) as Promise<never>);
  }

  dispose(): Promise<void> {
    return this.owner.end();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.dispose();
  }

  protected override derive(sources: Sources): ActivatorService {
    return new ScopeService(this.builders, sources, this.owner);
  }

  protected override ownership(type: Class): Ownership {
    this.owner.assertOpen(nameOf(type));
    return { current: () => this.owner, history: new WeakMap() };
  }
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
