/**
 * A hidden property on other people's objects. It does the job of a WeakMap, but can be read through
 * a proxy, and for objects as short-lived as a request it costs the garbage collector far less.
 *
 * All copies of the library in a process see the same tags. After a hot reload, a hook that the
 * first copy has put on Nest therefore serves the later ones.
 */
export class Tag<Value> {
  private readonly key: symbol;
  private readonly ofFrozen = new WeakMap<object, Value>();

  constructor(name: string) {
    this.key = Symbol.for(`nestjs-activator:${name}`);
  }

  get(target: object): Value | undefined {
    const value = (target as Record<symbol, Value | undefined>)[this.key];
    // A catch-all mock answers every key with a function, and no tag is one.
    return value === undefined || typeof value === 'function' ? this.ofFrozen.get(target) : value;
  }

  set(target: object, value: Value): Value {
    const isSet = Reflect.defineProperty(target, this.key, { value, writable: true });
    if (!isSet) this.ofFrozen.set(target, value);
    return value;
  }
}
