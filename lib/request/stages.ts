import type { ArgumentsHost, CallHandler } from '@nestjs/common';
import type { EnhancerWrappers } from '../nest/hooks/enhancers.js';
import { graphQLContextIn } from './hosts/graphql.js';
import { messageState } from './hosts/message.js';
import { knownState } from './recognize.js';
import type { RequestState } from './request-state.js';

/**
 * The request that a guard, an interceptor, a handler or a filter is called for. A WebSocket message
 * is none: Nest gives it no context, and it has no end but the socket's.
 */
function stateIn(args: unknown[], type: string | undefined): RequestState | undefined {
  if (type === 'rpc') return messageState(args);
  if (type === 'graphql') return knownState(graphQLContextIn(args));
  return type === 'http' ? knownState(args[0]) : undefined;
}

/** What the wrappers around guards and handlers are to hold, if its application has asked for that. */
export function stagesToHold(args: unknown[], type: string): RequestState | undefined {
  const state = stateIn(args, type);
  return state?.holdsHandlers ? state : undefined;
}

function trackedIn(host: Partial<ArgumentsHost> | undefined): RequestState | undefined {
  // A unit test may call the same object with anything.
  const state = host?.getArgs && stateIn(host.getArgs() ?? [], host.getType?.());
  return state?.isTracked ? state : undefined;
}

/** Makes each interceptor and filter, and all that an interceptor starts or hears, enter its request. */
export const enteringEnhancers: EnhancerWrappers = {
  intercept(call, context: ArgumentsHost, next: CallHandler) {
    const state = trackedIn(context);
    if (!state) return call(context, next);
    const handle = (): unknown => state.enterStream(state.enter(() => next.handle()));
    return state.enter(() => call(context, { ...next, handle }));
  },

  catch(call, exception: unknown, host: ArgumentsHost) {
    const state = trackedIn(host);
    return state ? state.enter(() => call(exception, host)) : call(exception, host);
  },
};
