import { ContextIdFactory, type ContextId } from '@nestjs/core';
import { ActivatorError, kindOf, logger } from '../common/errors.js';
import { isObject, isThenable } from '../common/objects.js';
import { disposalOf } from '../lifetime/disposal.js';
import { Owner, ownerOf } from '../lifetime/owner.js';
import { Shutdown } from '../lifetime/shutdown.js';
import type { NestModule } from '../nest/internals.js';
import { refOf } from '../nest/modules.js';
import { askStrategy } from '../nest/strategy.js';
import { activities, type Activity } from './activity.js';
import { CurrentRequest } from './current.js';

/** A context for work that is no request, and the owner of what is created in it. */
export class ScopeState implements Activity {
  readonly isScope = true;
  readonly context: ContextId;
  readonly owner: Owner;

  constructor(module: NestModule, payload: unknown, durable = false) {
    const context = durable ? durableContext(payload) : ContextIdFactory.create();
    this.context = context;
    this.owner = new Owner('its scope', Shutdown.of(module), (disposal) =>
      CurrentRequest.of(module).runFor(this, context, disposal),
    );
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
  const hasNothingToCall = isObject(product) && !isThenable(product) && !disposalOf(product);
  if (hasNothingToCall || ownerOf(product) === owner) return owner.release(product);
  throw new ActivatorError(
    'NOT_OWNED',
    `release() got ${kindOf(product)} that this scope does not own. Pass the product itself, ` +
      `awaited, to the scope that created it.`,
  );
}
