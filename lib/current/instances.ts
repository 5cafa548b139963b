import type { ContextId } from '@nestjs/core';
import { ActivatorError } from '../common/errors.js';
import type { Class } from '../common/objects.js';
import { Tag } from '../common/tag.js';
import { hostOf } from '../nest/instances.js';
import type { NestModule } from '../nest/internals.js';
import { perApplication } from '../nest/modules.js';
import type { Provider } from '../nest/provider.js';
import { CurrentRequest } from '../request/current.js';
import { RequestWatcher } from '../request/watcher.js';
import { Plans, type Plan } from './plans.js';
import { Builds } from './steps.js';

const buildsByContext = new Tag<Builds>('builds');

/** Builds and reads the instances behind the `@Current()` fields of one application. */
export class CurrentInstances {
  static readonly of = perApplication((module) => new CurrentInstances(module));

  private readonly current: CurrentRequest;
  private readonly plans: Plans;

  private constructor(private readonly module: NestModule) {
    this.current = CurrentRequest.of(module);
    this.plans = new Plans(module);
  }

  /** Has the tokens of each route built before its handler. Call this once there is a field. */
  serveHandlers(): void {
    RequestWatcher.beforeHandlers(this.module, (handler) =>
      this.build(this.plans.ofHandler(handler), true),
    );
  }

  /** For an async method with `@Current()`. */
  buildForMethod(instance: object, module: NestModule): Promise<unknown> | undefined {
    return this.build(this.plans.ofClass(instance.constructor as Class, module), false);
  }

  /** For an `@InScope()` method, which is the handler of its scope. */
  buildForScope(instance: object, module: NestModule): Promise<unknown> | undefined {
    return this.build(this.plans.ofClass(instance.constructor as Class, module), true);
  }

  /** `field` is as in "Orders.db", for messages. */
  read(provider: Provider, field: string): unknown {
    const context = this.current.runningContext();
    if (!context) throw this.noContext(field);
    const record = hostOf(provider, context);
    if (record.isResolved) return record.instance;
    const failures = buildsByContext.get(context)?.failures;
    throw failures?.has(provider) ? failures.get(provider) : notReady(field, provider);
  }

  readOptional(provider: Provider): unknown {
    const context = this.current.runningContext();
    const record = context && hostOf(provider, context);
    return record?.isResolved ? record.instance : undefined;
  }

  private build(plan: Plan, isForHandler: boolean): Promise<unknown> | undefined {
    const context = plan.length > 0 ? this.current.runningContext() : undefined;
    return context && buildsIn(context).start(plan, isForHandler);
  }

  private noContext(field: string): ActivatorError {
    if (!this.current.store?.activity)
      return this.current.missing(`${field} has @Current(), so it`);
    return new ActivatorError(
      'SCOPE_ENDED',
      `${field} has @Current(), but the current request or scope has ended, and its instance may be ` +
        `closed. For work that nobody awaits, such as a listener or a timer, put @InScope() on the method.`,
    );
  }
}

function buildsIn(context: ContextId): Builds {
  return buildsByContext.get(context) ?? buildsByContext.set(context, new Builds(context));
}

function notReady(field: string, { name }: Provider): ActivatorError {
  return new ActivatorError(
    'NOT_READY',
    `${field} has @Current(), but ${name} is not built yet in this request or scope. That is done ` +
      `just before a handler or an @InScope() method, for all that its class injects. In a ` +
      `middleware, a guard, an interceptor, a pipe, a listener or a command handler, put @Current() ` +
      `on the async method too. Or first "await activator.current().resolve(${name})".`,
  );
}
