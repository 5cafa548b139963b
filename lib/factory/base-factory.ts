import { ActivatorError, nameOf } from '../common/errors.js';
import { defineMethod, getOrAdd, type Class } from '../common/objects.js';
import type { OverrideOptions } from '../engine/plan/overrides.js';
import { copyHome } from '../nest/hooks/on-built.js';
import { readProperties, resolveToken } from '../nest/metadata.js';
import { bindCreate } from './bind-create.js';
import type { FactoryState } from './factory-state.js';

/**
 * Nest copies a provider's properties onto the blank object that it has handed out in a `forwardRef`
 * cycle, so this is a property and no #private field. It holds a function, so that a test's diff or
 * snapshot stops there and does not print all of Nest's container.
 */
const STATE = Symbol('state');

/** The object behind every `Factory<T>`. */
export class BaseFactory {
  constructor(state: FactoryState) {
    this[STATE] = () => state;
  }

  get [STATE](): (() => FactoryState) | undefined {
    return undefined;
  }

  /** A setter, so that a blank object gets its own `create` too, when Nest copies the state onto it. */
  set [STATE](value: () => FactoryState) {
    Object.defineProperty(this, STATE, { value, enumerable: true, writable: true });
    // A subclass's own `create`, and a spy that is on the class already, must not be shadowed.
    if (this.create !== BaseFactory.prototype.create) return;
    const create = bindCreate(this, () => (value().isReady ? value().createFunction() : undefined));
    defineMethod(this, 'create', create);
  }

  /** Each instance has a bound one of its own. This serves `super.create`, and tools that read the class. */
  create(...args: unknown[]): unknown {
    const state = stateOf(this);
    return (state.isReady ? state.createFunction() : state.deferredFunction())(...args);
  }

  /** Uses `new`, or a subclass's #private fields and arrow functions would not work on the copy. */
  with(token: unknown, value: unknown, options?: OverrideOptions): this {
    const type = this.constructor as Class<this>;
    const properties = getOrAdd(injectedProperties, type, () => propertiesByToken(type)).get(token);
    const copy = new type(stateOf(this).with(token, value, options, !!properties));
    for (const key of Object.keys(this) as (keyof this)[]) {
      if (typeof copy[key] !== 'function') copy[key] = this[key];
    }
    copyHome(this, copy);
    for (const key of properties ?? []) Reflect.set(copy, key, value);
    return copy;
  }

  async release(product: unknown): Promise<void> {
    await stateOf(this).release(product);
  }
}

export function isFactoryClass(type: unknown): type is Class<BaseFactory> {
  return typeof type === 'function' && type.prototype instanceof BaseFactory;
}

/** Reading metadata would take longer than all the rest of `with`. */
const injectedProperties = new WeakMap<Class, Map<unknown, PropertyKey[]>>();

/** The `@Inject()` properties of a factory's own subclass. */
function propertiesByToken(type: Class): Map<unknown, PropertyKey[]> {
  const byToken = new Map<unknown, PropertyKey[]>();
  for (const property of readProperties(type)) {
    const token = resolveToken(property.token);
    byToken.set(token, [...(byToken.get(token) ?? []), property.key]);
  }
  return byToken;
}

/** `factory` is undefined if a method has been taken off a blank object. */
export function stateOf(factory: BaseFactory | undefined): FactoryState {
  const state = factory?.[STATE]?.();
  if (state) return state;
  throw new ActivatorError(
    'NOT_READY',
    `Nest has not finished building ${factory ? nameOf(factory.constructor) : 'this factory'}: its product uses forwardRef, ` +
      `so it may be part of a circular dependency. Use it in onModuleInit() or later, or await ` +
      `Activator.create(), which waits.`,
  );
}
