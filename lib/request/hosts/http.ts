import type { EventEmitter } from 'node:events';
import { Stream } from 'node:stream';
import { clearInterval, setInterval } from 'node:timers';
import { isObject, type Callable } from '../../common/objects.js';
import type { Shutdown } from '../../lifetime/shutdown.js';
import { patch } from '../../nest/hooks/patch.js';
import type { HttpAdapter } from '../../nest/hooks/servers.js';
import { recognize } from '../recognize.js';
import { Layer, type Ending, type RequestState } from '../request-state.js';

/** How long a request whose client has left may go unanswered, outside its guards and handler. */
const GRACE_MS = 30_000;
const POLL_MS = 20;

interface Response extends EventEmitter {
  readonly req?: unknown;
  readonly socket?: unknown;
  readonly destroyed?: boolean;
  readonly headersSent?: boolean;
  readonly writableEnded?: boolean;
  /** HTTP/2 only. */
  readonly stream?: { destroyed: boolean };
}

interface Request {
  readonly raw?: Request;
  readonly req?: Request;
  readonly res?: unknown;
  readonly reply?: unknown;
  readonly socket?: EventEmitter & { destroyed?: boolean; _httpMessage?: Response };
}

/**
 * A request is over once its response is sent. If the client leaves first, middleware or a filter
 * may still be at work, so it is over only when it has been answered all the same.
 */
class ResponseEnding implements Ending {
  private isClosed = false;
  private isAbandoned = false;

  constructor(
    private readonly state: RequestState,
    private readonly socket: Request['socket'],
    private readonly response: Response,
  ) {
    // Some serverless adapters emit only 'finish', and leave no trace of it.
    response.on('finish', () => (this.isAbandoned = true));
  }

  isOver(): boolean {
    const { response, state } = this;
    if (this.isAbandoned) return true;
    return (
      this.hasClientLeft && !!(response.writableEnded || response.headersSent || state.hasReplied)
    );
  }

  watch(check: () => void, shutdown: Shutdown): () => void {
    const { response, socket } = this;
    let timer: NodeJS.Timeout | undefined;
    // An answer to a closed connection raises no event, so we look from time to time.
    const onClose = (): void => {
      let waited = 0;
      const poll = (): void => {
        if ((waited += POLL_MS) >= GRACE_MS || shutdown.hasBegun) this.isAbandoned = true;
        check();
      };
      this.isClosed = true;
      if (!this.isAbandoned) timer ??= setInterval(poll, POLL_MS).unref();
      check();
    };
    response.on('finish', check).on('close', onClose);
    // A pipelined response that is still queued hears nothing when the client leaves.
    const isQueued = response.socket === null;
    if (isQueued) socket?.once?.('close', onClose);
    if (this.hasClientLeft) onClose();
    return () => {
      clearInterval(timer);
      response.off('close', onClose);
      if (isQueued) socket?.off?.('close', onClose);
    };
  }

  private get hasClientLeft(): boolean {
    const { response, socket } = this;
    return !!(
      this.isClosed ||
      response.destroyed ||
      response.stream?.destroyed ||
      socket?.destroyed
    );
  }
}

/** The state of an HTTP request, with its end in sight if `reply` or the request leads there. */
export function httpState(request: unknown, reply?: unknown): RequestState | undefined {
  const state = isObject(request) ? recognize(request) : undefined;
  if (state) findEnding(state, reply);
  return state;
}

export function findEnding(state: RequestState, reply?: unknown): void {
  if (state.ending || state.layer === Layer.Message) return;
  const outer = state.subject as Request;
  const adapted = (state.layer === Layer.GraphQL ? outer.req : outer) as Request;
  const request = adapted instanceof Stream ? (adapted as Request) : adapted.raw;
  if (!(request instanceof Stream)) return;
  const { res, socket } = request as Request;
  const current = socket?._httpMessage?.req === request ? socket._httpMessage : undefined;
  const response = toResponse(reply) ?? toResponse(res) ?? toResponse(outer.reply) ?? current;
  if (response) state.ending = new ResponseEnding(state, socket, response);
}

/** Node's response, from itself or from Fastify's reply. */
function toResponse(reply: unknown): Response | undefined {
  const response = reply instanceof Stream ? reply : (reply as Request | undefined)?.raw;
  return response instanceof Stream && 'writeHead' in response ? response : undefined;
}

type Entry = (state: RequestState, run: () => unknown) => unknown;

interface FastifyServer {
  addHook(
    name: 'onRequest',
    hook: (request: Request, reply: unknown, done: Callable) => void,
  ): void;
}

/** Passes each request through `entry`, before any middleware. */
export function onHttpRequest(adapter: HttpAdapter, entry: Entry): void {
  const enter = (request: unknown, reply: unknown, run: () => unknown): unknown => {
    const state = httpState(request, reply);
    return state ? entry(state, run) : run();
  };
  const type = adapter.getType();
  if (type === 'fastify') {
    try {
      // Middleware gets Node's request, which has no link to its response.
      adapter.getInstance<FastifyServer>().addHook('onRequest', (request, reply, done) => {
        enter(request.raw, reply, done);
      });
    } catch {
      // A lazy module comes too late for hooks. Its requests are still seen from their guards on.
    }
  } else if (type === 'express') {
    // `use` would make Express fix its settings before the application has made them.
    patch(
      adapter.getInstance<object>(),
      'handle',
      (original) =>
        function (...args: unknown[]) {
          return enter(args[0], args[1], () => original.apply(this, args));
        },
    );
  } else {
    adapter.use(enter);
  }
}
