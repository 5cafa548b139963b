import { Tag } from '../common/tag.js';
import type { Owner } from '../lifetime/owner.js';
import type { ScopeUser } from './scope-user.js';

/** A request or a scope: what can be current, and can own products. */
export interface Activity {
  readonly hasEnded: boolean;
  /** A request gets one only when it is needed, and only if its end can be observed. */
  readonly owner?: Owner;
  /** Present for a scope. */
  readonly scopeUser?: ScopeUser;
}

/** The activity that each context belongs to. A tenant's durable context belongs to none. */
export const activities = new Tag<Activity>('activity');
