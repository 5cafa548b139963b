import type { ContextId } from '@nestjs/core';
import { ActivatorError, nameOf } from '../common/errors.js';
import type { Class, Create } from '../common/objects.js';
import type { FactoryState } from './factory-state.js';

/**
 * A property, not a #private field: in a forwardRef cycle Nest copies a provider's properties onto
 * the blank object that it has already handed out.
 */
const STATE = Symbol('state');

/** Where Nest puts the context of a request-scoped factory, just after the constructor. */
export const CONTEXT = Symbol('context');

/** The object behind every `Factory<T>`. */
export class BaseFactory {
  declare [STATE]?: FactoryState;

  constructor(state: FactoryState) {
    this[STATE] = state;
  }

  set [CONTEXT](context: ContextId) {
    stateOf(this).sources.context = context;
  }

  /** Replaces itself with the generated function, so that later calls go straight there. */
  get create(): Create {
    const state = this[STATE];
    if (!state) return (...args) => stateOf(this).deferredFunction()(...args);
    if (!state.isReady) return state.deferredFunction();
    const create = state.createFunction();
    // A subclass's own `create`, which got here through `super`, must not be shadowed.
    if (!overridesCreate(this)) this.create = create;
    return create;
  }

  set create(value: Create) {
    Reflect.defineProperty(this, 'create', { value, writable: true, configurable: true });
  }

  /** Uses `new`, or a subclass's #private fields and arrow functions would not work on the copy. */
  with(token: unknown, value: unknown): this {
    const copy = new (this.constructor as Class<this>)(stateOf(this).with(token, value));
    for (const key of Object.keys(this) as (keyof this)[]) {
      if (typeof copy[key] !== 'function') copy[key] = this[key];
    }
    return copy;
  }

  async release(product: unknown): Promise<void> {
    await stateOf(this).release(product);
  }
}

function overridesCreate(factory: object): boolean {
  if (factory === BaseFactory.prototype) return false;
  const parent = Object.getPrototypeOf(factory) as object;
  return Object.hasOwn(factory, 'create') || overridesCreate(parent);
}

export function stateOf(factory: BaseFactory): FactoryState {
  const state = factory[STATE];
  if (state) return state;
  throw new ActivatorError(
    'NOT_READY',
    `Nest has not finished building ${nameOf(factory.constructor)}: its product uses forwardRef, ` +
      `so it may be part of a circular dependency. Use it in onModuleInit() or later, or await ` +
      `Activator.create(), which waits.`,
  );
}
