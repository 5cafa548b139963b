import type { ContextId } from '@nestjs/core';
import { setImmediate } from 'node:timers';
import { isObservable, Observable, tap } from 'rxjs';
import { runThen } from '../common/objects.js';
import type { Owner } from '../lifetime/owner.js';
import type { Stages } from '../nest/hooks/pipeline.js';
import type { NestModule } from '../nest/internals.js';
import type { Activity } from './activity.js';

/** How we know that a transport has finished with a request. */
export interface Transport {
  isFinished(): boolean;
  /** Calls `check` whenever `isFinished` may have turned true. */
  watch?(check: () => void): void;
}

/** An application that a request passes through. On a shared Express instance there are several. */
export interface Application {
  /** It has asked for the wrappers around guards and handlers. */
  readonly holdsHandlers: boolean;
  readonly tracksRequests: boolean;
  /** Calls `work` with `request` as the current one. */
  enter<T>(request: RequestState, work: () => T): T;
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
export class RequestState implements Activity, Stages {
  readonly applications: Application[] = [];
  /** Absent where the end cannot be observed. */
  transport?: Transport;
  joined?: Joined;
  owner?: Owner;
  hasEnded = false;
  /** The handler has given Nest something to send. */
  hasReplied = false;
  /** How many routes, guards, handlers and streams of this request are running. */
  holds = 0;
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

  /** Notes another object that stands for this request. */
  seenAs(request: object, kind: RequestKind): this {
    if (kind < this.kind) return this;
    this.request = request;
    this.kind = kind;
    return this;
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
  hold(): () => void {
    let isHeld = true;
    this.holds++;
    // A middleware may send the response, and only later go on to the handler.
    if (!this.owner) this.hasEnded = false;
    return () => {
      if (!isHeld) return;
      isHeld = false;
      this.holds--;
      this.check();
    };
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

  /** `during` for a stage that gives the reply. If that is an observable, it holds the request too. */
  async duringReply(stage: () => unknown): Promise<unknown> {
    const result = await this.during(stage);
    if (result !== undefined && this.kind !== RequestKind.GraphQL) this.hasReplied = true;
    return isObservable(result) ? this.duringStream(result) : result;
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

  /**
   * If the client leaves, Nest may drop the stream and never answer, so the stream counts as the reply.
   * One that runs to its end does not: a filter, or a handler with `@Res()`, may still be at work.
   */
  private duringStream(source: Observable<unknown>): Observable<unknown> {
    const awaitAnswer = (): void => {
      this.hasReplied = false;
    };
    const stream = source.pipe(tap({ error: awaitAnswer, complete: awaitAnswer }));
    return new Observable((subscriber) => {
      subscriber.add(this.hold());
      (this.isTracked ? this.enterStream(stream) : stream).subscribe(subscriber);
    });
  }

  private get isOver(): boolean {
    return this.holds === 0 && this.transport?.isFinished() === true;
  }

  /** Waits a turn, since the next stage starts, and a reply is serialized, a few ticks later. */
  private check(): void {
    if (this.hasEnded || this.isChecking || !this.isOver) return;
    this.isChecking = true;
    setImmediate(() => {
      this.isChecking = false;
      if (this.isOver) this.end();
    });
  }

  private end(): void {
    this.hasEnded = true;
    for (const listener of this.listeners?.splice(0) ?? []) listener();
  }
}
