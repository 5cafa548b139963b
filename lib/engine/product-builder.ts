import type { Create } from '../common/objects.js';
import type { Provider } from '../nest/provider.js';
import type { Override } from './plan/plan.js';
import type { Sources } from './run/slots.js';

/** What a factory needs of whatever builds its products: a `Builder`, or something around some. */
export interface ProductBuilder {
  /** The product, for messages. */
  readonly name: string;
  /** It calls a `useFactory` of the user's to get the `create` function. */
  readonly isExplicit?: boolean;
  /** Throws what is wrong with the wiring at start-up, or else gives the providers that it needs. */
  checkWiring(): Provider[];
  /**
   * Throws if these overrides cannot work, or else says whether creation is known to be async.
   * With `awaited`, the caller will use `create` and not `createFunction`.
   */
  check(overrides: readonly Override[], awaited?: boolean): { readonly isAsync: boolean };
  /** Whether this override would replace anything. */
  uses(override: Override): boolean;
  /** These arguments less those that are known to be ignored, in one form where two mean the same. */
  essentialArguments(args: unknown[]): unknown[];
  /** Whether a thenable is the product itself, and no promise of it. */
  isProduct(thenable: object): boolean;
  isReady(sources: Sources): boolean;
  /** A factory's `create`, which never waits for a dependency. */
  createFunction(sources: Sources): Create;
  /** Builds one product, once its dependencies are there. */
  create(sources: Sources, args: unknown[]): Promise<unknown>;
}
