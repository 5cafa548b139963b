import { ContextIdFactory, type ContextId } from '@nestjs/core';
import { ActivatorError, kindOf, logger } from '../common/errors.js';
import { isObject, isThenable } from '../common/objects.js';
import { disposalOf } from '../lifetime/dispose.js';
import { Owner, ownerOf } from '../lifetime/owner.js';
import { Shutdown } from '../lifetime/shutdown.js';
import { askStrategy } from '../nest/durable.js';
import type { NestModule } from '../nest/internals.js';
import { refOf } from '../nest/modules.js';
import { homes } from './context.js';

let hasWarned = false;

/** A context for work that is no request, and the owner of what is created in it. */
export function openScope(
  module: NestModule,
  payload: unknown,
  durable = false,
): { context: ContextId; owner: Owner } {
  const shaped = durable ? askStrategy(payload) : undefined;
  if (durable && !shaped && !hasWarned) {
    hasWarned = true;
    logger.warn(
      `createScope() got { durable: true }, but no ContextIdStrategy has been applied, so scopes ` +
        `share nothing. Call ContextIdFactory.apply() first.`,
    );
  }
  const context = shaped ?? ContextIdFactory.create();
  // Nest does the same to a request.
  if (context.payload && isObject(payload) && Object.isExtensible(payload))
    Object.assign(payload, context.payload);
  const owner = new Owner('its scope', (work) => Shutdown.of(module).noteWork(work));
  refOf(module).registerRequestByContextId(payload, context);
  homes.set(context, owner);
  return { context, owner };
}

/** A scope does not remember a product that has nothing to call, so it takes any such for its own. */
export async function releaseFrom(owner: Owner, product: unknown): Promise<void> {
  const isInert = isObject(product) && !isThenable(product) && !disposalOf(product);
  if (isInert || ownerOf(product) === owner) return owner.release(product);
  throw new ActivatorError(
    'NOT_OWNED',
    `release() got ${kindOf(product)} that this scope does not own. Pass the product itself, ` +
      `awaited, to the scope that created it.`,
  );
}
