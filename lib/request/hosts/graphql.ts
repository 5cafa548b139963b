import { isObject } from '../../common/objects.js';
import { recognize } from '../recognize.js';

/** A resolver's context is its last argument but one. A federation's reference resolver has fewer. */
export function graphQLContextIn(args: unknown[]): unknown {
  return args[args.length - 2];
}

/** Runs a resolver as a stage of the HTTP request that has brought its operation, if one has. */
export function aroundResolver(args: unknown[], call: () => unknown): unknown {
  const context = graphQLContextIn(args);
  const state = isObject(context) ? recognize(context) : undefined;
  return state ? state.during(call) : call();
}
