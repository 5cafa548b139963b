import type { ContextId } from '@nestjs/core';
import { kindOf, nameOf } from '../errors.js';
import { BaseFactory } from '../factory/base-factory.js';
import { Workshop, type Ownership } from '../factory/workshop.js';
import type { Owner } from '../lifetime/owner.js';
import { openScope } from '../lifetime/request-owner.js';
import { joinRequest, openContext } from '../nest/context.js';
import { assertOptions, invalidOption } from '../options.js';
import { build } from '../plan/build.js';
import { placedLike } from '../plan/choose.js';
import { withOverride } from '../plan/planner.js';
import { assertClass } from '../plan/read.js';
import { fill, needsPreparing, prepare, type Supply } from '../plan/supply.js';
import { isObject, type Class } from '../values.js';
import { Activator, type ActivatorScope } from './activator.js';
import type { Catalog, Ready } from './catalog.js';

// The signatures that users see are on `Activator`. Here the products are `never`, which fits them.

export class ActivatorService extends Activator {
  /** Absent once `with` has replaced something. */
  private readonly ready?: WeakMap<Class, Ready>;

  constructor(
    protected readonly catalog: Catalog,
    protected readonly supply: Supply,
  ) {
    super();
    this.ready = supply.overrides.size === 0 ? catalog.ready : undefined;
  }

  create(type: Class, ...args: unknown[]): Promise<never> {
    const ready = this.ready?.get(type);
    const isReady = ready !== undefined && (ready.takes === undefined || ready.takes(args));
    return (isReady ? ready.create(...args) : this.planAndCreate(type, args)) as Promise<never>;
  }

  with(token: unknown, value: unknown): this {
    const overrides = withOverride(this.supply.overrides, token, value);
    return this.derive({ ...this.supply, overrides }) as this;
  }

  async createFactory(type: unknown, options: { using?: PropertyKey } = {}): Promise<never> {
    assertClass(type, 'Activator.createFactory()');
    assertOptions(options, ['using'], `Activator.createFactory(${nameOf(type)})`);
    const { supply } = this;
    const planner = this.catalog.planner(type, options.using);
    await prepare(planner.outline(supply.overrides), supply.context);
    return new BaseFactory(new Workshop(planner, supply, this.ownership(type))) as never;
  }

  forRequest(request: object): Activator {
    if (!isObject(request) || isExecutionContext(request)) throw notARequest(request);
    return this.derive({ ...this.supply, context: joinRequest(this.catalog.ref, request) });
  }

  createScope(payload?: unknown): ActivatorScope {
    const context = openContext(this.catalog.ref, payload);
    return new ScopeService(this.catalog, { ...this.supply, context }, openScope(context));
  }

  protected derive(supply: Supply): ActivatorService {
    return new ActivatorService(this.catalog, supply);
  }

  protected ownership(_type: Class): Ownership | undefined {
    return undefined;
  }

  private async planAndCreate(type: unknown, args: unknown[]): Promise<unknown> {
    assertClass(type, 'Activator.create()');
    const { supply } = this;
    const planner = this.catalog.planner(type);
    const plan = planner.plan(supply.overrides, args);
    const mustPrepare = needsPreparing(plan);
    if (mustPrepare) await prepare(plan, supply.context);
    const create = build(plan, fill(plan, supply), true);
    const takes = planner.blueprint.byType ? placedLike(args) : undefined;
    if (!mustPrepare) this.ready?.set(type, { create, takes });
    return create(...args);
  }
}

class ScopeService extends ActivatorService implements ActivatorScope {
  constructor(
    catalog: Catalog,
    supply: Supply,
    private readonly owner: Owner,
  ) {
    super(catalog, supply);
  }

  get contextId(): ContextId {
    return this.supply.context as ContextId;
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

  protected override derive(supply: Supply): ActivatorService {
    return new ScopeService(this.catalog, supply, this.owner);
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
