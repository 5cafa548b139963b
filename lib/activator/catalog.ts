import type { ModuleRef } from '@nestjs/core';
import type { View } from '../nest/view.js';
import type { Create } from '../plan/plan.js';
import { Planner } from '../plan/planner.js';
import { readBlueprint } from '../plan/read.js';
import type { Class } from '../values.js';

/**
 * What an activator has learned about classes, shared with every request and scope made from it.
 * It keeps no class alive.
 */
export class Catalog {
  /** The finished `create` of each class that needs only singletons and transients. */
  readonly ready = new WeakMap<Class, Create>();
  private readonly planners = new WeakMap<Class, Map<PropertyKey | undefined, Planner>>();

  constructor(
    readonly ref: ModuleRef,
    private readonly view: View,
  ) {}

  planner(type: Class, using?: PropertyKey): Planner {
    const planners = this.planners.get(type) ?? new Map<PropertyKey | undefined, Planner>();
    let planner = planners.get(using);
    if (!planner) {
      planner = new Planner(readBlueprint(type, using), this.view);
      this.planners.set(type, planners.set(using, planner));
    }
    return planner;
  }
}
