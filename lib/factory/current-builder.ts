import { logger, nameOf } from '../common/errors.js';
import type { Create } from '../common/objects.js';
import type { Override } from '../engine/plan/plan.js';
import type { ProductBuilder } from '../engine/product-builder.js';
import { PLACEHOLDER } from '../engine/read/injections.js';
import type { Sources } from '../engine/run/slots.js';
import type { Provider } from '../nest/provider.js';
import { CurrentRequest, hasActivatorModule } from '../request/current.js';
import type { FactoryDefinition } from './definition.js';

/** Makes a factory take its request-scoped providers from whichever request is current at the call. */
export function inCurrentContext(definition: FactoryDefinition): FactoryDefinition {
  return {
    ...definition,
    // Whatever Nest injected into the factory could make it request-scoped.
    inject: () => [PLACEHOLDER],
    setUp({ type, wrapper }) {
      CurrentRequest.of(wrapper.host).usesAsyncStorage = true;
      if (!hasActivatorModule(wrapper.host)) warnOfNoModule(type);
    },
    combine: (builders, module) =>
      new CurrentBuilder(definition.combine(builders, module), module && CurrentRequest.of(module)),
    register(builder, location) {
      const registration = definition.register(builder, location);
      // There is nothing to do, but shutdown must learn what the factory's consumers depend on.
      registration.joinShutdownGraph();
      return registration;
    },
  };
}

/** In a unit test nothing is current, and no provider would need it. */
class CurrentBuilder implements ProductBuilder {
  readonly name: string;
  private readonly action: string;

  constructor(
    private readonly inner: ProductBuilder,
    private readonly current: CurrentRequest | undefined,
  ) {
    this.name = inner.name;
    this.action = `The factory of ${inner.name}`;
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

  /** Creation is async here, so a field initializer would show too late. */
  essentialArguments(args: unknown[]): unknown[] {
    return args;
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
      return this.inner.create({ overrides, context: this.current?.context(this.action) }, args);
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }
}

function warnOfNoModule(factory: unknown): void {
  logger.warn(
    `${nameOf(factory)} has { context: 'current' }, but the application has no ActivatorModule, so ` +
      `nothing is ever current and every create() will fail. Import ` +
      `ActivatorModule.forRoot({ trackRequests: true }).`,
  );
}
