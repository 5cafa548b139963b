import { getOrAdd, type Class } from '../../common/objects.js';

// A subclass sets its fields after its base has copied the input, and so overwrites the caller's
// values. A field's initial value, as in `size = 20`, is a default, and the caller's value is put
// back. What a constructor has set, such as a cap, must stay. Only behaviour tells the two apart,
// so one more instance is built, once for each such field, and watched.

/** What the subclasses of a package do while one instance is constructed. */
export class Trial {
  /** The base constructor has got every argument, so no constructor stands between that picks some. */
  private isForwarded = false;
  private usesDefine = false;
  private readonly read = new Set<PropertyKey>();
  private readonly assigned = new Set<PropertyKey>();
  private readonly input: object;

  /** `fields` are what the base has copied from `input`, so that the schema need not run again. */
  constructor(
    input: object,
    readonly fields: object,
  ) {
    this.input = new Proxy(input, { get: (target, key) => this.noteRead(target, key) });
  }

  /** Whether `key` is left as a field's initial value, and no constructor has had a hand in it. */
  findsDefault(type: Class, key: PropertyKey): boolean {
    try {
      new type(this.input, undefined);
    } catch {
      return false;
    }
    if (!this.isForwarded) return false;
    // For targets before ES2022, the compiler assigns an initial value, and does not define it.
    return !this.assigned.has(key) || !(this.usesDefine || this.read.has(key));
  }

  /** For the base constructor, which returns this in place of the instance. */
  watch(instance: object, args: unknown[]): object {
    this.isForwarded = args.length === 2 && args[0] === this.input;
    return new Proxy(instance, {
      get: (target, key) => this.noteRead(target, key),
      set: (target, key, value) => {
        this.assigned.add(key);
        return Reflect.set(target, key, value);
      },
      defineProperty: (target, key, descriptor) => {
        this.usesDefine = true;
        return Reflect.defineProperty(target, key, descriptor);
      },
    });
  }

  private noteRead(target: object, key: PropertyKey): unknown {
    if (!this.assigned.has(key)) this.read.add(key);
    return Reflect.get(target, key);
  }
}

const verdicts = new WeakMap<Class, Map<PropertyKey, boolean>>();

/** Whether the value that `type` has put under `key` is a default. `runTrial` finds that out once. */
export function isDefault(type: Class, key: PropertyKey, runTrial: () => boolean): boolean {
  const known = getOrAdd(verdicts, type, () => new Map<PropertyKey, boolean>());
  return getOrAdd(known, key, () => !declaresParameters(type) && runTrial());
}

function declaresParameters(type: unknown): boolean {
  if (typeof type !== 'function') return false;
  return type.length > 0 || declaresParameters(Object.getPrototypeOf(type));
}
