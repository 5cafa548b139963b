import type { ContextId } from '@nestjs/core';
import { setImmediate } from 'node:timers';
import { isObservable, map, Observable, tap } from 'rxjs';
import { runThen } from '../common/objects.js';
import type { Owner } from '../lifetime/owner.js';
import type { Stages } from '../nest/hooks/pipeline.js';
import type { NestModule } from '../nest/internals.js';
import type { Activity } from './activity.js';
import { followBody, type BodyHost } from './bodies.js';

/** How we know that a transport has finished with a request. */
export interface Transport {
  isFinished(): boolean;
  /** Calls `check` whenever `isFinished` may have turned true. */
  watch?(check: () => void): void;
  /** The connection has closed, and nothing limits the wait for an answer or a stream yet. */
  readonly needsTimeLimit?: boolean;
  /** Calls `check` once `isAbandoned` has turned true, or an answer has come. */
  startTimeLimit?(check: () => void): void;
  /** The time limit has passed, so only running code still holds the request. */
  readonly isAbandoned?: boolean;
  /** Calls `listener` when the whole response has been sent. */
  onSent?(listener: () => void): void;
}

/** An application that a request passes through. On a shared Express instance there are several. */
export interface Application {
  /** It has asked for the wrappers around guards and handlers. */
  readonly holdsHandlers: boolean;
  readonly tracksRequests: boolean;
  /** Calls `work` with `request` as the current one. */
  enter<T>(request: RequestState, work: () => T): T;
  /** Builds the `@Current()` instances that this controller or resolver reaches. */
  beforeHandler(handler: object): Promise<unknown> | undefined;
}

/** The objects that stand for one request. Nest's REQUEST is the last of them that it has come to. */
export enum RequestKind {
  Node,
  Fastify,
  Message,
  GraphQL,
}

/** The context that the library has given out for a request. context.ts writes it. */
interface Joined {
  readonly context: ContextId;
  /** What was last set as REQUEST in there, and for which application, unless Nest has set another. */
  request?: object | undefined;
  module?: NestModule;
}

/** All that we know of one HTTP request or message, whichever object stands for it. */
export class RequestState implements Activity, Stages, BodyHost {
  readonly applications: Application[] = [];
  /** Absent where the end cannot be observed. */
  transport?: Transport;
  joined?: Joined;
  owner?: Owner;
  hasEnded = false;
  /** The handler has given Nest something to send. */
  hasReplied = false;
  /** How many guards, handlers and reads of a body are running, and how many streams are open. */
  private readonly holds = { running: 0, streams: 0 };
  private listeners?: (() => void)[];
  private isChecking = false;

  constructor(
    public request: object,
    public kind: RequestKind,
  ) {}

  get isTracked(): boolean {
    return this.applications.some((it) => it.tracksRequests);
  }

  get holdsHandlers(): boolean {
    return this.applications.some((it) => it.holdsHandlers);
  }

  get isHeld(): boolean {
    return this.holds.running > 0 || (this.holds.streams > 0 && !this.transport?.isAbandoned);
  }

  /** Notes another object that stands for this request. */
  seenAs(request: object, kind: RequestKind): this {
    if (kind < this.kind) return this;
    this.request = request;
    this.kind = kind;
    return this;
  }

  /** On Fastify, Nest gives a middleware Node's own request. Gives the way back, for its `next`. */
  seenByMiddleware(raw: object): (() => void) | undefined {
    const { request, kind } = this;
    if (kind !== RequestKind.Fastify || raw === request) return undefined;
    this.request = raw;
    this.kind = RequestKind.Node;
    return () => this.seenAs(request, kind);
  }

  /** From now on, the request ends when `transport` has finished with it and nothing holds it. */
  endWith(transport: Transport): void {
    this.transport = transport;
    if (this.isOver) this.end();
    else transport.watch?.(() => this.check());
  }

  /** Calls `listener` when the request ends, or now if it has. */
  onEnd(listener: () => void): void {
    if (this.hasEnded) return listener();
    this.listeners ??= [];
    this.listeners.push(listener);
  }

  /** Keeps the request from ending until the returned function is called. */
  hold(kind: keyof RequestState['holds'] = 'running'): () => void {
    let isHeld = true;
    this.holds[kind]++;
    // A middleware may send the response, and only later go on to the handler.
    if (!this.owner) this.hasEnded = false;
    if (this.transport?.needsTimeLimit) this.check();
    return () => {
      if (!isHeld) return;
      isHeld = false;
      this.holds[kind]--;
      this.check();
    };
  }

  /** `hold` for what may have no running code behind it, and so may never end. The transport limits it. */
  holdForStream(): () => void {
    return this.hold('streams');
  }

  holdForBody(): () => void {
    const release = this.holdForStream();
    // Nest may never read it, as when an interceptor has sent something else.
    this.transport?.onSent?.(release);
    return release;
  }

  /** Calls `work` with this request as the current one, in each application that tracks requests. */
  enter<T>(work: () => T, from = 0): T {
    const { applications } = this;
    if (from === applications.length) return work();
    const isLast = from === applications.length - 1;
    return applications[from].enter(this, isLast ? work : () => this.enter(work, from + 1));
  }

  /** Enters the request, and holds it until `stage` has finished. */
  during<T>(stage: () => T): T {
    return runThen(() => this.enter(stage), this.hold());
  }

  callHandler(instance: object, handler: () => unknown): unknown {
    // The handler's own application is the last that the request has come to.
    const building = this.applications.at(-1)?.beforeHandler(instance);
    return building ? building.then(handler) : handler();
  }

  duringHandler(instance: object, handler: () => unknown): Promise<unknown> {
    return this.duringThen(
      () => this.callHandler(instance, handler),
      (result) => this.follow(result),
    );
  }

  /** `during` for a stage that gives the reply. If that is a stream, it holds the request too. */
  duringReply(stage: () => unknown): Promise<unknown> {
    return this.duringThen(stage, (result) => {
      if (result !== undefined && this.kind !== RequestKind.GraphQL) this.hasReplied = true;
      return isObservable(result) ? this.duringStream(result) : this.follow(result);
    });
  }

  /**
   * Enters the request for each notification of `stream`. One that comes from a shared connection
   * would otherwise run as whichever request has opened that connection.
   */
  enterStream<T>(stream: Observable<T>): Observable<T> {
    return new Observable((subscriber) => {
      // Linked before it starts, so that `take(1)` can stop a stream that emits synchronously.
      const start = new Observable<T>((inner) => {
        subscriber.add(() => this.enter(() => inner.unsubscribe()));
        stream.subscribe(inner);
      });
      this.enter(() =>
        start.subscribe({
          next: (value) => this.enter(() => subscriber.next(value)),
          error: (error: unknown) => this.enter(() => subscriber.error(error)),
          complete: () => this.enter(() => subscriber.complete()),
        }),
      );
    });
  }

  /** `during`, and then `next` with the stage's result. It makes one promise, as every request pays for it. */
  private duringThen(stage: () => unknown, next: (result: unknown) => unknown): Promise<unknown> {
    const release = this.hold();
    const pass = (result: unknown): unknown => {
      release();
      return next(result);
    };
    const fail = (error: unknown): Promise<never> => {
      release();
      return Promise.reject(error as Error);
    };
    try {
      return Promise.resolve(this.enter(stage)).then(pass, fail);
    } catch (error) {
      return fail(error);
    }
  }

  /** Only an HTTP route sends a body. */
  private follow(reply: unknown): unknown {
    return this.kind <= RequestKind.Fastify ? followBody(this, reply) : reply;
  }

  /**
   * If the client leaves, Nest may drop the stream and never answer, so the stream counts as the reply.
   * One that runs to its end does not: a filter, or a handler with `@Res()`, may still be at work.
   */
  private duringStream(source: Observable<unknown>): Observable<unknown> {
    const awaitAnswer = (): void => {
      this.hasReplied = false;
    };
    const stream = source.pipe(
      map((value) => this.follow(value)),
      tap({ error: awaitAnswer, complete: awaitAnswer }),
    );
    return new Observable((subscriber) => {
      subscriber.add(this.holdForStream());
      (this.isTracked ? this.enterStream(stream) : stream).subscribe(subscriber);
    });
  }

  private get isOver(): boolean {
    return !this.isHeld && this.transport?.isFinished() === true;
  }

  /** Waits a turn, since the next stage starts, and a reply is serialized, a few ticks later. */
  private check(): void {
    if (this.hasEnded || this.isChecking) return;
    if (!this.isOver && !this.transport?.needsTimeLimit) return;
    this.isChecking = true;
    setImmediate(() => {
      this.isChecking = false;
      if (this.isOver) this.end();
      else if (this.transport?.needsTimeLimit) this.transport.startTimeLimit?.(() => this.check());
    });
  }

  private end(): void {
    this.hasEnded = true;
    for (const listener of this.listeners?.splice(0) ?? []) listener();
  }
}
