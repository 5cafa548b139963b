import { EventEmitter } from 'node:events';
import { Readable } from 'node:stream';
import { ActivatorError } from '../../common/errors.js';
import { isObject, type Callable } from '../../common/objects.js';
import { attachState, isMessage, stateOn } from '../recognize.js';
import { Layer, RequestState, type Ending } from '../request-state.js';

/** What Nest would give as REQUEST, had it made a context for the message. */
class RequestContextHost {
  constructor(
    readonly pattern: unknown,
    readonly data: unknown,
    readonly context: unknown,
  ) {}

  getPattern(): unknown {
    return this.pattern;
  }

  getData(): unknown {
    return this.data;
  }

  getContext(): unknown {
    return this.context;
  }
}

/** A message is over as soon as nothing holds it. */
const WHEN_IDLE: Ending = { isOver: () => true };

/** Context objects that a custom transport has used for two messages at once. */
const shared = new WeakSet<object>();

/** The message whose handler is being called, until that first waits. */
let arriving: RequestState | undefined;

/** Calls a handler as one request, which lasts until it has replied or finished its stream. */
export function handleMessage(
  handler: Callable<unknown>,
  pattern: unknown,
  args: unknown[],
  entry: (state: RequestState, run: () => unknown) => unknown,
): unknown {
  const state = new RequestState(new RequestContextHost(pattern, args[0], args[1]), Layer.Message);
  state.ending = WHEN_IDLE;
  const call = args.find(isGrpcCall);
  for (const carrier of new Set([args[1], call, call?.metadata])) {
    if (!isObject(carrier)) continue;
    if (stateOn(carrier)?.holds) shared.add(carrier);
    attachState(carrier, state);
  }
  if (call instanceof Readable) enterOnEvents(state, call);
  if (call && call === args[0]) holdForStreamCall(state, call, args);
  const run = (): unknown => {
    arriving = state;
    try {
      return handler(...args);
    } finally {
      arriving = undefined;
    }
  };
  return entry(state, () => state.duringReply(run));
}

/** Links the object that Nest makes for a request-scoped handler to the message that has arrived. */
export function claimMessage(request: object): RequestState | undefined {
  if (!arriving || !isMessage(request) || stateOn(request)) return undefined;
  return attachState(request, arriving.meet(request, Layer.Message));
}

/** The state of the message that a guard or a handler is called with. */
export function messageState([data, context]: unknown[]): RequestState | undefined {
  if (isGrpcCall(data)) return stateOn(data);
  return shared.has(context as object) ? undefined : stateOn(context);
}

export function assertOwnContext(context: object): void {
  if (!shared.has(context)) return;
  throw new ActivatorError(
    'UNOBSERVABLE_REQUEST',
    `forRequest() got a context object that its transport uses for several messages at once. Give ` +
      `each message its own, or use trackRequests and activator.current().`,
  );
}

type GrpcCall = EventEmitter & { readonly metadata: unknown; readonly cancelled: boolean };

function isGrpcCall(value: unknown): value is GrpcCall {
  return value instanceof EventEmitter && 'metadata' in value && 'cancelled' in value;
}

/** The client's further messages come from the connection, where this call is not the current one. */
function enterOnEvents(state: RequestState, call: EventEmitter): void {
  const emit = call.emit.bind(call) as (name: string | symbol, ...args: unknown[]) => boolean;
  call.emit = (...event: Parameters<typeof emit>): boolean =>
    state.enter ? state.enter(() => emit(...event)) : emit(...event);
}

/** A `@GrpcStreamCall()` handler returns at once, and goes on in the listeners of its call. */
function holdForStreamCall(state: RequestState, call: GrpcCall, args: unknown[]): void {
  if (call.cancelled) return;
  const release = state.hold();
  const reply = args[1];
  call.once('cancelled', release);
  if (typeof reply !== 'function') call.once('finish', release).once('close', release);
  else
    args[1] = (...result: unknown[]): unknown => (
      release(),
      (reply as Callable<unknown>)(...result)
    );
}
