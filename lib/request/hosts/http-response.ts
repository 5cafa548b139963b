import { EventEmitter } from 'node:events';
import { getOrAdd, runThen } from '../../common/objects.js';
import { startTimer } from '../../common/time.js';
import type { Shutdown } from '../../lifetime/shutdown.js';
import { wrapMethod } from '../../nest/hooks/wrap.js';
import type { RequestState, Transport } from '../request-state.js';

/** How long a request waits for an answer or for a stream, once its connection has closed. */
const ABANDONED_AFTER_MS = 30_000;

export interface NodeResponse extends EventEmitter {
  readonly req?: unknown;
  readonly socket?: unknown;
  readonly destroyed?: boolean;
  readonly headersSent?: boolean;
  readonly writableEnded?: boolean;
  /** HTTP/2 only. */
  readonly stream?: { destroyed: boolean };
}

export type NodeSocket = Partial<EventEmitter> & {
  destroyed?: boolean;
  _httpMessage?: NodeResponse;
};

/**
 * HTTP has finished with a request once its response is sent. If the client leaves first, middleware
 * or a filter may still be at work, so it has finished only when somebody has answered all the same.
 */
export class HttpTransport implements Transport {
  isAbandoned = false;
  private isClosed = false;
  private isSent = false;
  /** Somebody has ended the response after the client had left. */
  private isAnswered = false;
  private isWaiting = false;

  constructor(
    private readonly state: RequestState,
    private readonly socket: NodeSocket | undefined,
    private readonly response: NodeResponse,
    private readonly shutdown: Shutdown,
  ) {}

  get needsTimeLimit(): boolean {
    return this.isClosed && !this.isWaiting && !this.isAbandoned;
  }

  isFinished(): boolean {
    if (this.isSent || this.isAbandoned) return true;
    if (!this.hasClientLeft) return false;
    const { writableEnded, headersSent } = this.response;
    const hasAnswer = this.isAnswered || !!writableEnded || !!headersSent || this.state.hasReplied;
    return hasAnswer || this.shutdown.hasBegun;
  }

  /**
   * Holds the request while its route runs. Nest awaits Fastify's reply there, and on HTTP/2 that
   * never settles once the client has left, so this hold has the time limit of a stream's.
   */
  duringRoute(route: () => unknown): unknown {
    return runThen(route, this.state.holdForStream());
  }

  onSent(listener: () => void): void {
    if (this.isSent) listener();
    else this.response.once('finish', () => this.isSent && listener());
  }

  watch(check: () => void): void {
    const { response, socket } = this;
    const onClose = (): void => {
      this.isClosed = true;
      check();
    };
    // A reply that Fastify streams has all the listeners that Node allows without a warning.
    const allowed = response instanceof EventEmitter ? response.getMaxListeners() : 0;
    if (allowed > 0) response.setMaxListeners(allowed + 1);
    // Some serverless adapters emit only 'finish', and leave no trace of it.
    response.on('finish', () => {
      // HTTP/2 emits it for a client that has left, too.
      this.isSent = !response.stream || !!response.writableEnded;
      check();
    });
    response.on('close', onClose);
    // A pipelined response that is still queued hears nothing when the client leaves.
    if (response.socket === null && socket?.once) this.state.onEnd(onSocketClose(socket, onClose));
    if (this.hasClientLeft) onClose();
  }

  startTimeLimit(check: () => void): void {
    const abandon = (): void => {
      this.isAbandoned = true;
      check();
    };
    const timer = startTimer(abandon, ABANDONED_AFTER_MS).unref();
    const stopListening = this.shutdown.onBegin(check);
    this.isWaiting = true;
    this.state.onEnd(() => {
      this.isWaiting = false;
      clearTimeout(timer);
      stopListening();
    });
    // An answer to a closed connection raises no event, so the calls that give one must tell us.
    const onAnswer = (): void => {
      this.isAnswered = true;
      check();
    };
    for (const method of ['writeHead', 'end']) {
      wrapMethod(
        this.response,
        method,
        (original) =>
          function (...args: unknown[]) {
            onAnswer();
            return original.apply(this, args);
          },
      );
    }
  }

  private get hasClientLeft(): boolean {
    const { response, socket } = this;
    return (
      this.isClosed || !!(response.destroyed || response.stream?.destroyed || socket?.destroyed)
    );
  }
}

const closeListeners = new WeakMap<NodeSocket, Set<() => void>>();

/** All the requests of a socket share one listener, as Node warns from the eleventh on. Gives the way to stop. */
function onSocketClose(socket: NodeSocket, listener: () => void): () => void {
  const listeners = getOrAdd(closeListeners, socket, () => {
    const all = new Set<() => void>();
    socket.once?.('close', () => all.forEach((it) => it()));
    return all;
  });
  listeners.add(listener);
  return () => listeners.delete(listener);
}
