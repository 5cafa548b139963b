import { setImmediate } from 'node:timers';
import type { ContextId } from '@nestjs/core';
import { isObservable, Observable } from 'rxjs';
import { Owner } from '../lifetime/owner.js';
import { Shutdown } from '../lifetime/shutdown.js';
import type { NestModule } from '../nest/internals.js';
import type { Stages } from '../nest/hooks/pipeline.js';

/** How a transport knows that it has finished with a request. */
export interface Ending {
  isOver(): boolean;
  /** Calls `check` whenever `isOver` may have turned true. Gives the way to stop that. */
  watch?(check: () => void, shutdown: Shutdown): () => void;
}

/** The objects that stand for one request. Nest's REQUEST is the outermost that it has reached. */
export enum Layer {
  Node,
  Adapter,
  Message,
  GraphQL,
}

/** All that we know of one HTTP request or message, whichever object stands for it. */
export class RequestState implements Stages {
  /** Absent where the end cannot be observed. */
  ending?: Ending;
  /** The context that `forRequest` has given out, which Nest then takes too. */
  joined?: ContextId;
  /** The module through which REQUEST has been set to `subject`, unless Nest may have changed it. */
  settledIn?: NestModule | undefined;
  /** Makes this request the current one, in an application that tracks requests. */
  enter?: <T>(run: () => T) => T;
  /** The handler has given Nest something to send. */
  hasReplied = false;
  /** How many guards, handlers and streams of this request are running. */
  holds = 0;
  private owner?: Owner;
  private onEnd?: () => void;

  constructor(
    public subject: object,
    public layer: Layer,
  ) {}

  /** Notes another object that stands for this request. */
  meet(subject: object, layer: Layer): this {
    if (layer < this.layer || subject === this.subject) return this;
    this.subject = subject;
    this.layer = layer;
    this.settledIn = undefined;
    return this;
  }

  /** The one owner that all factories share in this request, if its end can be observed. */
  ownerIn(module: NestModule): Owner | undefined {
    if (this.owner || !this.ending) return this.owner;
    const shutdown = Shutdown.of(module);
    const owner = (this.owner = new Owner('its request', shutdown.noteWork));
    if (this.isOver) return (void owner.endQuietly(), owner);
    const stop = this.ending.watch?.(() => this.check(), shutdown);
    shutdown.noteRequest(
      new Promise<void>((ended) => {
        this.onEnd = () => (stop?.(), void owner.endQuietly(), ended());
      }),
    );
    return owner;
  }

  /** Keeps the request from ending until the returned function is called. */
  hold(): () => void {
    let isHeld = true;
    this.holds++;
    return () => {
      if (isHeld && --this.holds === 0) this.check();
      isHeld = false;
    };
  }

  during(stage: () => unknown, onResult?: (result: unknown) => unknown): Promise<unknown> {
    const release = this.hold();
    const fail = (error: unknown): never => {
      release();
      throw error;
    };
    try {
      return Promise.resolve(this.enter ? this.enter(stage) : stage()).then((result) => {
        release();
        return onResult ? onResult(result) : result;
      }, fail);
    } catch (error) {
      return fail(error);
    }
  }

  duringReply(stage: () => unknown): Promise<unknown> {
    return this.during(stage, (result) => {
      if (isObservable(result)) return this.duringStream(result);
      if (result !== undefined && this.layer !== Layer.GraphQL) this.hasReplied = true;
      return result;
    });
  }

  private duringStream(stream: Observable<unknown>): Observable<unknown> {
    return new Observable((subscriber) => {
      subscriber.add(this.hold());
      const subscribe = (): unknown => stream.subscribe(subscriber);
      void (this.enter ? this.enter(subscribe) : subscribe());
    });
  }

  private get isOver(): boolean {
    return this.holds === 0 && this.ending?.isOver() === true;
  }

  /** Waits a turn, since the next stage starts, and a reply is serialized, a few ticks later. */
  private check(): void {
    if (!this.onEnd || !this.isOver) return;
    setImmediate(() => {
      if (!this.isOver) return;
      this.onEnd?.();
      this.onEnd = undefined;
    });
  }
}
