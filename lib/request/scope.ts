import { ContextIdFactory, type ContextId } from '@nestjs/core';
import { ActivatorError, kindOf, logger } from '../common/errors.js';
import { isObject, isThenable } from '../common/objects.js';
import { isDisposable } from '../lifetime/disposal.js';
import { Owner, ownerOf } from '../lifetime/owner.js';
import { Shutdown } from '../lifetime/shutdown.js';
import { setUpEarly } from '../nest/hooks/with-set-up.js';
import type { NestModule } from '../nest/internals.js';
import { perApplication, refOf } from '../nest/modules.js';
import { askStrategy } from '../nest/strategy.js';
import { activities, type Activity } from './activity.js';
import { CurrentRequest } from './current.js';
import { ScopeUser } from './scope-user.js';

const forgotten = new FinalizationRegistry<ScopeUser>((user) => user.onCollected());

/** Shutdown waits for every running scope but those that have called `app.close()`. */
const excuseCallers = perApplication((module) =>
  Shutdown.of(module).onBegin(() => {
    for (const user of CurrentRequest.of(module).store?.enclosing ?? []) user.giveUp();
  }),
);

/** A context for work that is no request, and the owner of what is created in it. */
export class ScopeState implements Activity {
  readonly context: ContextId;
  readonly owner: Owner;
  readonly scopeUser: ScopeUser;

  constructor(module: NestModule, payload: unknown, durable = false) {
    // An async provider of a lazy module may open a scope while that module is still being built.
    setUpEarly(module);
    excuseCallers(module);
    const context = durable ? durableContext(payload) : ContextIdFactory.create();
    const shutdown = Shutdown.of(module);
    const user = new ScopeUser(shutdown);
    this.context = context;
    this.scopeUser = user;
    this.owner = new Owner('its scope', shutdown, {
      user,
      enter: (disposal) => CurrentRequest.of(module).runFor(this, context, disposal),
      onChange: (hasProducts) => user.noteProducts(hasProducts),
    });
    forgotten.register(this, user, user);
    this.owner.onDisposed(() => forgotten.unregister(user));
    activities.set(context, this);
    refOf(module).registerRequestByContextId(payload, context);
  }

  get hasEnded(): boolean {
    return this.owner.hasEnded;
  }
}

let hasWarned = false;

function durableContext(payload: unknown): ContextId {
  const context = askStrategy(payload);
  if (context) {
    // Nest does the same to a request.
    const takesPayload = context.payload && isObject(payload) && Object.isExtensible(payload);
    if (takesPayload) Object.assign(payload, context.payload);
    return context;
  }
  if (!hasWarned) {
    hasWarned = true;
    logger.warn(
      `createScope() got { durable: true }, but no ContextIdStrategy has been applied, so scopes ` +
        `share nothing. Call ContextIdFactory.apply() first.`,
    );
  }
  return ContextIdFactory.create();
}

/** A scope does not remember a product that has nothing to call, so it takes any such for its own. */
export async function releaseFrom(owner: Owner, product: unknown): Promise<void> {
  const hasNothingToCall = isObject(product) && !isThenable(product) && !isDisposable(product);
  if (hasNothingToCall || ownerOf(product) === owner) return owner.release(product);
  throw new ActivatorError(
    'NOT_OWNED',
    `release() got ${kindOf(product)} that this scope does not own. Pass the product itself, ` +
      `awaited, to the scope that created it.`,
  );
}
