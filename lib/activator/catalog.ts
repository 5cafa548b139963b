import type { ModuleRef } from '@nestjs/core';
import type { View } from '../nest/view.js';
import type { Create } from '../plan/plan.js';
import { Planner } from '../plan/planner.js';
import { readBlueprint } from '../plan/read.js';
import type { Class } from '../values.js';

/** A finished `create`. Where values go by type, it serves only the calls that `takes` passes. */
export interface Ready {
  readonly create: Create;
  readonly takes?: (values: readonly unknown[]) => boolean;
}

/**
 * What an activator has learned about classes, shared with every request and scope made from it.
 * It keeps no class alive.
 */
export class Catalog {
  /** For each class that needs only singletons and transients. */
  readonly ready = new WeakMap<Class, Ready>();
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
