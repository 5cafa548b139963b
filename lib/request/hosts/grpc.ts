import { EventEmitter } from 'node:events';
import { Readable } from 'node:stream';
import type { Callable } from '../../common/objects.js';
import type { RequestState } from '../request-state.js';

export type GrpcCall = EventEmitter & { readonly metadata: unknown; readonly cancelled: boolean };

export function isGrpcCall(value: unknown): value is GrpcCall {
  return value instanceof EventEmitter && 'metadata' in value && 'cancelled' in value;
}

/** Makes the listeners of a gRPC call part of its request. It may replace the callback among `args`. */
export function followCall(state: RequestState, call: GrpcCall, args: unknown[]): void {
  if (call instanceof Readable) enterOnEvents(state, call);
  if (call === args[0] && !call.cancelled) holdUntilAnswered(state, call, args);
}

/** The client's further messages come from the connection, where this call is not the current one. */
function enterOnEvents(state: RequestState, call: EventEmitter): void {
  const emit = call.emit.bind(call) as (name: string | symbol, ...args: unknown[]) => boolean;
  call.emit = (...event: Parameters<typeof emit>): boolean => state.enter(() => emit(...event));
}

/** A `@GrpcStreamCall()` handler returns at once, and goes on in the listeners of its call. */
function holdUntilAnswered(state: RequestState, call: GrpcCall, args: unknown[]): void {
  const release = state.hold();
  const reply = args[1];
  call.once('cancelled', release);
  if (typeof reply !== 'function') {
    call.once('finish', release).once('close', release);
    return;
  }
  args[1] = (...result: unknown[]): unknown => {
    release();
    return (reply as Callable<unknown>)(...result);
  };
}
