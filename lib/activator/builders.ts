import { Builder } from '../engine/builder.js';
import type { Class } from '../common/objects.js';
import type { NestModule } from '../nest/internals.js';
import type { Lookup } from '../nest/lookup.js';
import { readBlueprint } from '../engine/read/read-class.js';

/** The builder of each class that an activator has met. It keeps no class alive. */
export class Builders {
  readonly plain = new WeakMap<Class, Builder>();
  private readonly named = new WeakMap<Class, Map<PropertyKey, Builder>>();

  constructor(
    readonly module: NestModule,
    private readonly lookup: Lookup,
  ) {}

  of(type: Class, using?: PropertyKey): Builder {
    let builder = using === undefined ? this.plain.get(type) : this.named.get(type)?.get(using);
    if (builder) return builder;
    builder = new Builder(readBlueprint(type, using), this.lookup);
    if (using === undefined) this.plain.set(type, builder);
    else this.named.set(type, new Map(this.named.get(type)).set(using, builder));
    return builder;
  }
}
