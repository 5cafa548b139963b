import type { EventEmitter } from 'node:events';
import { clearInterval, setInterval } from 'node:timers';
import { runThen } from '../../common/objects.js';
import type { Shutdown } from '../../lifetime/shutdown.js';
import type { RequestState, Transport } from '../request-state.js';

/** How long a request whose client has left may go unanswered. */
const UNANSWERED_MS = 30_000;
const POLL_MS = 20;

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
  private isClosed = false;
  /** The response has been sent, or we have stopped waiting for one. */
  private isDone = false;
  private onAbandoned?: () => void;

  constructor(
    private readonly state: RequestState,
    private readonly socket: NodeSocket | undefined,
    private readonly response: NodeResponse,
    private readonly shutdown: Shutdown,
  ) {}

  isFinished(): boolean {
    if (this.isDone) return true;
    const { writableEnded, headersSent } = this.response;
    return this.hasClientLeft && (!!writableEnded || !!headersSent || this.state.hasReplied);
  }

  /**
   * Holds the request while its route runs. Nest awaits Fastify's reply there, and on HTTP/2 that
   * never settles once the client has left, so this hold does not outlast the wait for an answer.
   */
  duringRoute(route: () => unknown): unknown {
    this.onAbandoned = this.state.hold();
    return runThen(route, this.onAbandoned);
  }

  watch(check: () => void): void {
    const { response, socket } = this;
    const onClose = (): void => {
      if (this.isClosed) return;
      this.isClosed = true;
      if (!this.isDone) this.poll(check);
      check();
    };
    // Some serverless adapters emit only 'finish', and leave no trace of it.
    response.on('finish', () => {
      this.isDone = true;
      check();
    });
    response.on('close', onClose);
    // A pipelined response that is still queued hears nothing when the client leaves.
    if (response.socket === null && socket?.once) {
      socket.once('close', onClose);
      this.state.onEnd(() => socket.off?.('close', onClose));
    }
    if (this.hasClientLeft) onClose();
  }

  /** An answer to a closed connection raises no event, so this looks from time to time. */
  private poll(check: () => void): void {
    let waited = 0;
    const timer = setInterval(() => {
      waited += POLL_MS;
      const isAbandoned = waited >= UNANSWERED_MS;
      if (isAbandoned || this.shutdown.hasBegun) this.isDone = true;
      if (isAbandoned) this.onAbandoned?.();
      if (isAbandoned || this.state.hasEnded) clearInterval(timer);
      check();
    }, POLL_MS);
    timer.unref();
  }

  private get hasClientLeft(): boolean {
    const { response, socket } = this;
    return (
      this.isClosed || !!(response.destroyed || response.stream?.destroyed || socket?.destroyed)
    );
  }
}
