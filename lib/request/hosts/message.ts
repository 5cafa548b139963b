import { isObject, type Callable } from '../../common/objects.js';
import { attachState, stateOn, whileArriving } from '../recognize.js';
import { RequestKind, RequestState, type Transport } from '../request-state.js';
import { followCall, isGrpcCall } from './grpc.js';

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

/** A message ends as soon as nothing holds it. */
const ALWAYS_FINISHED: Transport = { isFinished: () => true };

/** Calls a handler as one request, which lasts until it has replied or finished its stream. */
export function handleMessage(
  handler: Callable<unknown>,
  pattern: unknown,
  args: unknown[],
  onRequest: (state: RequestState) => void,
): unknown {
  const [data, context] = args;
  const request = new RequestContextHost(pattern, data, context);
  const state = new RequestState(request, RequestKind.Message);
  state.transport = ALWAYS_FINISHED;
  const call = args.find(isGrpcCall);
  for (const it of [request, context, call, call?.metadata]) {
    if (isObject(it)) attachState(it, state);
  }
  if (call) followCall(state, call, args);
  onRequest(state);
  return state.duringReply(() => whileArriving(state, () => handler(...args)));
}

/** The state of the message that a guard or a handler is called with. */
export function messageState([data, context]: unknown[]): RequestState | undefined {
  return stateOn(isGrpcCall(data) ? data : context);
}
