import type { ContextId } from '@nestjs/core';
import { ActivatorError, nameOf } from '../errors.js';
import type { Create } from '../plan/plan.js';
import type { Class } from '../values.js';
import type { Workshop } from './workshop.js';

/**
 * A property, not a #private field: in a forwardRef cycle Nest copies a provider's properties onto
 * the blank object that it has already handed out.
 */
const WORKSHOP = Symbol('workshop');

/** Where Nest puts the context of a request-scoped factory, just after the constructor. */
export const CONTEXT = Symbol('context');

/** The object behind every `Factory<T>`. */
export class BaseFactory {
  declare [WORKSHOP]?: Workshop;

  constructor(workshop: Workshop) {
    this[WORKSHOP] = workshop;
  }

  set [CONTEXT](context: ContextId) {
    workshopOf(this).supply.context = context;
  }

  /** Replaces itself with the generated function, so that later calls go straight there. */
  get create(): Create {
    const workshop = this[WORKSHOP];
    if (!workshop) return (...args) => workshopOf(this).linkLater()(...args);
    if (!workshop.isReady) return workshop.linkLater();
    const create = workshop.link();
    // A subclass's own `create`, which got here through `super`, must not be shadowed.
    if (!overridesCreate(this)) this.create = create;
    return create;
  }

  set create(value: Create) {
    Reflect.defineProperty(this, 'create', { value, writable: true, configurable: true });
  }

  /** The copy is constructed, so a subclass's #private fields and arrow functions work on it. */
  with(token: unknown, value: unknown): this {
    const copy = new (this.constructor as Class<this>)(workshopOf(this).with(token, value));
    for (const key of Object.keys(this) as (keyof this)[]) {
      if (typeof copy[key] !== 'function') copy[key] = this[key];
    }
    return copy;
  }

  async release(product: unknown): Promise<void> {
    await workshopOf(this).release(product);
  }
}

function overridesCreate(factory: object): boolean {
  if (factory === BaseFactory.prototype) return false;
  const parent = Object.getPrototypeOf(factory) as object;
  return Object.hasOwn(factory, 'create') || overridesCreate(parent);
}

export function workshopOf(factory: BaseFactory): Workshop {
  const workshop = factory[WORKSHOP];
  if (workshop) return workshop;
  throw new ActivatorError(
    'NOT_READY',
    `Nest has not finished building ${nameOf(factory.constructor)}: its product uses forwardRef, ` +
      `so it may be part of a circular dependency. Use it in onModuleInit() or later, or await ` +
      `Activator.create(), which waits.`,
  );
}
