import type { Override } from '../engine/plan/plan.js';
import type { ProductBuilder } from '../engine/builder.js';
import type { Sources } from '../engine/run/slots.js';
import type { Create } from '../common/objects.js';
import type { Definition } from './definition.js';
import type { Provider } from '../nest/provider.js';
import { unobservable } from '../request/request-owner.js';
import { Tracker } from '../request/tracker.js';

/** Makes a factory take its request-scoped providers from whichever request is current at the call. */
export function inCurrentContext(definition: Definition): Definition {
  return {
    ...definition,
    combine: (builders, module) =>
      new CurrentBuilder(definition.combine(builders, module), module && Tracker.of(module)),
    currentOwner(module, product) {
      const tracker = Tracker.of(module);
      return tracker.owner() ?? (tracker.context(actionOf(product)), unobservable(product));
    },
  };
}

/** In a unit test there is no tracker, and no provider that would need one. */
class CurrentBuilder implements ProductBuilder {
  readonly name: string;
  readonly delegates: boolean | undefined;
  private readonly action: string;

  constructor(
    private readonly inner: ProductBuilder,
    private readonly tracker: Tracker | undefined,
  ) {
    this.name = inner.name;
    this.delegates = inner.delegates;
    this.action = actionOf(inner.name);
  }

  checkWiring(): Provider[] {
    return this.inner.checkWiring();
  }

  check(overrides: readonly Override[]): { isAsync: boolean } {
    this.inner.check(overrides, true);
    return { isAsync: true };
  }

  uses(override: Override): boolean {
    return this.inner.uses(override);
  }

  isProduct(): boolean {
    return false;
  }

  isReady(): boolean {
    return true;
  }

  createFunction(sources: Sources): Create {
    return (...args) => this.create(sources, args);
  }

  create({ overrides }: Sources, args: unknown[]): Promise<unknown> {
    try {
      return this.inner.create({ overrides, context: this.tracker?.context(this.action) }, args);
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }
}

function actionOf(product: string): string {
  return `The factory of ${product}`;
}
