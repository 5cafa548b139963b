import { ActivatorError, nameOf } from '../common/errors.js';
import { getOrAdd, type Class, type Create } from '../common/objects.js';
import type { OverrideOptions } from '../engine/plan/overrides.js';
import { readProperties, resolveToken } from '../nest/metadata.js';
import type { FactoryState } from './factory-state.js';

/**
 * A property, not a #private field: in a forwardRef cycle Nest copies a provider's properties onto
 * the blank object that it has already handed out. It holds a function, so that a test's diff or
 * snapshot stops there and does not print all of Nest's container.
 */
const STATE = Symbol('state');

/** `jest.mock` replaces methods and passes over getters, so it must find a method of this name. */
class Mockable {}
Object.defineProperty(Mockable.prototype, 'create', {
  value() {},
  writable: true,
  configurable: true,
});

/** The object behind every `Factory<T>`. */
export class BaseFactory extends Mockable {
  declare [STATE]?: () => FactoryState;

  constructor(state: FactoryState) {
    super();
    this[STATE] = () => state;
  }

  /** A singleton replaces this with the generated function, so that later calls go straight there. */
  get create(): Create {
    // Vitest's `spyOn` calls a getter with no object, and then its result as a method.
    if (!this) return createOnReceiver;
    const state = this[STATE]?.();
    if (!state) return createOnReceiver.bind(this);
    if (!state.isReady) return state.deferredFunction();
    const create = state.createFunction();
    // For a factory of one request, and for a copy, that would cost more than it saves.
    const isLasting = !state.sources.context && state.sources.overrides.length === 0;
    // A subclass's own `create`, which got here through `super`, must not be shadowed.
    if (isLasting && !overridesCreate(this)) this.create = create;
    return create;
  }

  set create(value: Create) {
    Reflect.defineProperty(this, 'create', { value, writable: true, configurable: true });
  }

  /** Uses `new`, or a subclass's #private fields and arrow functions would not work on the copy. */
  with(token: unknown, value: unknown, options?: OverrideOptions): this {
    const type = this.constructor as Class<this>;
    const properties = getOrAdd(injectedProperties, type, () => propertiesByToken(type)).get(token);
    const copy = new type(stateOf(this).with(token, value, options, !!properties));
    for (const key of Object.keys(this) as (keyof this)[]) {
      if (typeof copy[key] !== 'function') copy[key] = this[key];
    }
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

function createOnReceiver(this: BaseFactory, ...args: unknown[]): unknown {
  return stateOf(this).deferredFunction()(...args);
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

function overridesCreate(factory: object): boolean {
  if (factory === BaseFactory.prototype) return false;
  const parent = Object.getPrototypeOf(factory) as object;
  return Object.hasOwn(factory, 'create') || overridesCreate(parent);
}

export function stateOf(factory: BaseFactory): FactoryState {
  const state = factory[STATE]?.();
  if (state) return state;
  throw new ActivatorError(
    'NOT_READY',
    `Nest has not finished building ${nameOf(factory.constructor)}: its product uses forwardRef, ` +
      `so it may be part of a circular dependency. Use it in onModuleInit() or later, or await ` +
      `Activator.create(), which waits.`,
  );
}
