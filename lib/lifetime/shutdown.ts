import { setImmediate as nextTurn } from 'node:timers/promises';
import { logger } from '../common/errors.js';
import { finishesWithin, WAIT_MS, WAIT_TEXT } from '../common/time.js';
import { onShutdown } from '../nest/hooks/shutdown-hooks.js';
import type { NestModule } from '../nest/internals.js';
import { perApplication } from '../nest/modules.js';
import type { ShutdownTask } from './shutdown-graph.js';
import { orderShutdown, type RunTask } from './shutdown-order.js';

/** Something that is running, and that shutdown waits for. */
interface Hold {
  /** Starts its five seconds as soon as shutdown begins, and not only when a task is due. */
  startClock?(): void;
  giveUp?(): void;
}

/**
 * What one application must finish at `app.close()`. shutdown-order.ts says when each task is due.
 * A task first calls `drain`, which waits for the holds for five seconds, and for all disposers.
 */
export class Shutdown {
  static readonly of = perApplication((module) => new Shutdown(module));

  hasBegun = false;
  private readonly tasks: ShutdownTask[] = [];
  private readonly holds = new Set<Hold>();
  private readonly disposals = new Set<Promise<unknown>>();
  private runTask?: RunTask;
  private draining?: Promise<void>;
  private finishing?: Promise<void>;
  private onIdle?: () => void;
  private hasWarned = false;

  private constructor(private readonly module: NestModule) {
    onShutdown(module, {
      prepare: () => this.prepare(),
      begin: () => this.begin(),
      finish: (signal) => (this.finishing ??= this.finish(signal)),
    });
  }

  add(task: ShutdownTask): void {
    this.tasks.push(task);
    if (this.finishing) void task.run();
  }

  /** Notes a request or a scope that is running, until the returned function is called. */
  hold(hold: Hold = {}): () => void {
    this.holds.add(hold);
    return () => {
      this.holds.delete(hold);
      if (this.holds.size === 0) this.onIdle?.();
    };
  }

  /** Waits until `work` settles, or has taken five seconds of shutdown. Gives whether it has settled. */
  waitFor(work: Promise<unknown>): Promise<boolean> {
    return new Promise((resolve) => {
      let timer: NodeJS.Timeout | undefined;
      const stop = (hasSettled: boolean): void => {
        clearTimeout(timer);
        release();
        resolve(hasSettled);
      };
      const giveUp = (): void => {
        this.warn();
        stop(false);
      };
      const startClock = (): void => {
        timer = setTimeout(giveUp, WAIT_MS);
      };
      const settle = (): void => stop(true);
      const release = this.hold({ startClock, giveUp });
      if (this.hasBegun) startClock();
      work.then(settle, settle);
    });
  }

  /** Notes a disposer that is running. Shutdown waits for it without limit, as Nest does for a hook. */
  noteDisposal(work: Promise<unknown>): void {
    const forget = (): boolean => this.disposals.delete(work);
    this.disposals.add(work);
    work.then(forget, forget);
  }

  /** Lets running work finish. Tasks that are due together share one wait. */
  drain(): Promise<void> {
    this.draining ??= this.waitForWork().finally(() => (this.draining = undefined));
    return this.draining;
  }

  private async waitForWork(): Promise<void> {
    if (this.holds.size > 0 && !(await finishesWithin(this.whenIdle(), WAIT_MS))) {
      const late = [...this.holds];
      this.holds.clear();
      if (late.length > 0) this.warn();
      for (const hold of late) hold.giveUp?.();
      // Those who were waiting start their disposers a few ticks later.
      await nextTurn();
    }
    await Promise.allSettled(this.disposals);
  }

  /** One piece of work often starts the next, so this looks again a turn after the last has ended. */
  private async whenIdle(): Promise<void> {
    while (this.holds.size > 0) {
      await new Promise<void>((resolve) => (this.onIdle = resolve));
      await nextTurn();
    }
  }

  private prepare(): RunTask {
    this.runTask ??= orderShutdown(this.module, [...this.tasks]);
    return this.runTask;
  }

  private begin(): void {
    if (this.hasBegun) return;
    this.hasBegun = true;
    this.prepare();
    for (const hold of this.holds) hold.startClock?.();
  }

  private async finish(signal: unknown): Promise<void> {
    this.begin();
    const runTask = this.prepare();
    await Promise.all(this.tasks.map((task) => runTask(task, signal)));
    await this.drain();
    while (this.disposals.size > 0) await Promise.allSettled(this.disposals);
  }

  private warn(): void {
    if (this.hasWarned) return;
    this.hasWarned = true;
    logger.warn(
      `Shutdown has waited ${WAIT_TEXT} for requests, scopes or creations that are still running, ` +
        `and goes on without them. Their products are disposed if and when they end.`,
    );
  }
}
