import { inspect } from 'node:util';
import { ActivatorError, nameOf, placeOf } from '../common/errors.js';
import { getOrAdd, type Class } from '../common/objects.js';
import { standInRecord } from '../nest/hooks/replace-injection.js';
import type { NestModule, Wrapper } from '../nest/internals.js';
import type { Provider } from '../nest/provider.js';
import { CurrentInstances } from './instances.js';

/** Where `@Current()` stands. */
export interface Site {
  readonly type: Class;
  /** A parameter's index, or a property's key. */
  readonly at: PropertyKey;
  readonly isOptional: boolean;
}

/**
 * One `@Current()` whose provider is request-scoped. The class is given a stand-in, and the property
 * that holds the stand-in after the constructor is turned into a getter.
 */
export class Field {
  readonly standIn: object;
  /** What Nest takes for the provider. */
  readonly record: Wrapper;
  private readonly instances: CurrentInstances;
  private readonly getters = new Map<PropertyKey, PropertyDescriptor>();

  constructor(
    private readonly site: Site,
    private readonly provider: Provider,
    module: NestModule,
  ) {
    this.instances = CurrentInstances.of(module);
    this.instances.serveHandlers();
    this.standIn = createStandIn(placeOf(site.type, site.at), provider.name);
    this.record = standInRecord(provider, this.standIn);
  }

  /** Reports whether the instance has kept the stand-in where a getter can take its place. */
  bind(instance: object): boolean {
    const { at } = this.site;
    const holdsStandIn = (key: PropertyKey): boolean => {
      const own = Object.getOwnPropertyDescriptor(instance, key);
      return own?.value === this.standIn || (!!own?.get && own.get === this.getters.get(key)?.get);
    };
    const keys = typeof at === 'number' ? Reflect.ownKeys(instance).filter(holdsStandIn) : [at];
    const define = (key: PropertyKey): boolean => {
      const getter = getOrAdd(this.getters, key, () => this.createGetter(key));
      return Reflect.defineProperty(instance, key, getter);
    };
    return keys.length > 0 && keys.every(define);
  }

  notKept(): ActivatorError {
    return new ActivatorError(
      'INVALID_CONSTRUCTOR',
      `${placeOf(this.site.type, this.site.at)} has @Current(), but ${this.provider.name} is not ` +
        `kept in a plain property, so it cannot become a getter. Write "private readonly" before ` +
        `the parameter. A #private field, a nested object and a frozen object will not do.`,
    );
  }

  private createGetter(key: PropertyKey): PropertyDescriptor {
    const { instances, provider, standIn } = this;
    const field = `${nameOf(this.site.type)}.${String(key)}`;
    return {
      enumerable: false,
      configurable: true,
      get: this.site.isOptional
        ? (): unknown => instances.readOptional(provider)
        : (): unknown => instances.read(provider, field),
      set(value: unknown): void {
        // Nest may set a marked property after the getter is there.
        if (value !== standIn) throw cannotAssign(field);
      },
    };
  }
}

function createStandIn(place: string, token: string): object {
  const refuse = (): never => {
    throw new ActivatorError(
      'NOT_READY',
      `${place} has @Current(), so the constructor gets only a stand-in for ${token}. Keep it in a ` +
        `plain property, and read that property in a method. Do not use it in the constructor or ` +
        `in a field's initial value, pass it to another object, or capture it in a closure.`,
    );
  };
  const describe = (): string => `[stand-in for the current ${token}]`;
  // A function, so that calling it is refused in the same words.
  const target = Object.assign(() => undefined, { [inspect.custom]: describe });
  return new Proxy(target, {
    // Nest passes it through promises.
    get: (_, key) => (key === 'then' ? undefined : refuse()),
    set: refuse,
    has: refuse,
    apply: refuse,
    ownKeys: refuse,
    getPrototypeOf: refuse,
    defineProperty: refuse,
    deleteProperty: refuse,
  });
}

function cannotAssign(field: string): ActivatorError {
  return new ActivatorError(
    'INVALID_ARGUMENT',
    `${field} has @Current(), and cannot be assigned: all requests share the object. In a test, ` +
      `use overrideProvider().`,
  );
}
