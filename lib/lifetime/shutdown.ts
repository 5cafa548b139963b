import { setImmediate as nextTurn } from 'node:timers/promises';
import { logger } from '../common/errors.js';
import { inSeconds, startTimer } from '../common/time.js';
import { onShutdown } from '../nest/hooks/shutdown-hooks.js';
import type { NestModule } from '../nest/internals.js';
import { perApplication } from '../nest/modules.js';
import { Budget } from './budget.js';
import type { ShutdownTask } from './shutdown-graph.js';
import { ShutdownOrder } from './shutdown-order.js';

const DEFAULT_TIMEOUT_MS = 5000;

/** Something that shutdown waits for. */
interface Hold {
  /** Present once somebody waits for it. */
  released?: Promise<void>;
  onReleased?: () => void;
  /** Called if the very end goes on without it. */
  giveUp?(): void;
}

/** What one application waits for at `app.close()`. shutdown-order.ts says when each task is due. */
export class Shutdown {
  static readonly of = perApplication((module) => new Shutdown(module));

  hasBegun = false;
  private configuredMs?: number;
  private readonly tasks: ShutdownTask[] = [];
  private readonly running = new Set<Hold>();
  /** Scopes that are merely open. One may be a socket's, which ends only when the server has. */
  private readonly open = new Set<Hold>();
  private readonly disposals = new Set<Promise<unknown>>();
  private readonly beginListeners = new Set<() => void>();
  private budget?: Budget;
  private order?: ShutdownOrder;
  private draining?: Promise<void>;
  private isEnding = false;
  private hasWarned = false;

  private constructor(private readonly module: NestModule) {
    onShutdown(module, {
      prepare: () => this.prepare(),
      begin: () => this.begin(),
      end: (signal) => this.end(signal),
    });
  }

  get timeoutMs(): number {
    return this.configuredMs ?? DEFAULT_TIMEOUT_MS;
  }

  /** Where several modules call `forRoot()`, the longest time holds. */
  allow(ms: number): void {
    this.configuredMs = Math.max(ms, this.configuredMs ?? 0);
  }

  add(task: ShutdownTask): void {
    this.tasks.push(task);
    if (this.isEnding) void task.end();
  }

  /** Calls `listener` in the async context of `app.close()`, unless the returned function is called first. */
  onBegin(listener: () => void): () => void {
    this.beginListeners.add(listener);
    return () => this.beginListeners.delete(listener);
  }

  /** Notes work that is running, until the returned function is called. */
  hold(): () => void {
    return addHold(this.running, {});
  }

  /** `hold` for a scope that has products. Only the very end waits for that. */
  holdEnd(): () => void {
    return addHold(this.open, {});
  }

  /** Waits until `work` settles, or has itself taken `timeoutMs` of shutdown. Reports whether it has settled. */
  waitForCreation(work: Promise<unknown>): Promise<boolean> {
    return new Promise((resolve) => {
      let timer: NodeJS.Timeout | undefined;
      const stop = (hasSettled: boolean): void => {
        clearTimeout(timer);
        stopListening();
        release();
        resolve(hasSettled);
      };
      const giveUp = (): void => {
        this.warn();
        stop(false);
      };
      const startClock = (): void => {
        timer = startTimer(giveUp, this.timeoutMs);
      };
      const onSettled = (): void => stop(true);
      const release = addHold(this.running, { giveUp });
      const stopListening = this.onBegin(startClock);
      if (this.hasBegun) startClock();
      work.then(onSettled, onSettled);
    });
  }

  /** Notes a disposer that is running. Shutdown waits for it without limit, as Nest does for a hook. */
  noteDisposal(work: Promise<unknown>): void {
    const forget = (): boolean => this.disposals.delete(work);
    this.disposals.add(work);
    work.then(forget, forget);
  }

  /** Waits for `work`, as far as the budget goes. Reports whether it has settled. */
  waitWithinBudget(work: Promise<unknown>): Promise<boolean> {
    this.budget ??= new Budget(this.timeoutMs, () => this.warn());
    return this.budget.wait(work);
  }

  /** For an early hook, while the server still takes requests: waits for nothing that starts later. */
  waitForRunningWork(): Promise<void> {
    return this.waitFor([...this.running]);
  }

  /** For the very end: waits until nothing runs. Tasks that are due together share one wait. */
  drain(): Promise<void> {
    this.draining ??= this.waitUntilIdle().finally(() => (this.draining = undefined));
    return this.draining;
  }

  private async waitUntilIdle(): Promise<void> {
    const holds = (): Hold[] => [...this.running, ...this.open];
    // One piece of work often starts the next.
    do await this.waitFor(holds());
    while (this.running.size + this.open.size > 0 && !this.budget?.isSpent);

    const late = holds();
    if (late.length === 0) return;
    this.running.clear();
    this.open.clear();
    for (const hold of late) hold.giveUp?.();
    await this.waitFor(late);
  }

  private async waitFor(holds: Hold[]): Promise<void> {
    if (holds.length > 0) {
      await this.waitWithinBudget(Promise.all(holds.map(whenReleased)));
      // What has just ended starts its disposers a few ticks later.
      await nextTurn();
    }
    if (this.disposals.size > 0) await Promise.allSettled(this.disposals);
  }

  private prepare(): ShutdownOrder {
    this.order ??= new ShutdownOrder(this.module, [...this.tasks], this.timeoutMs);
    return this.order;
  }

  private begin(): void {
    if (this.hasBegun) return;
    this.hasBegun = true;
    this.prepare();
    for (const listener of [...this.beginListeners]) listener();
  }

  private async end(signal: unknown): Promise<void> {
    if (this.isEnding) return;
    this.isEnding = true;
    try {
      await this.prepare().end([...this.tasks], signal);
    } finally {
      await this.drain();
      while (this.disposals.size > 0) await Promise.allSettled(this.disposals);
    }
  }

  private warn(): void {
    if (this.hasWarned) return;
    this.hasWarned = true;
    logger.warn(
      `Shutdown has waited ${inSeconds(this.timeoutMs)} for requests, scopes or creations that are ` +
        `still running, and goes on without them. End long streams and jobs in onModuleDestroy(), ` +
        `or give ActivatorModule.forRoot() a higher "shutdownTimeoutMs".`,
    );
  }
}

function addHold(holds: Set<Hold>, hold: Hold): () => void {
  holds.add(hold);
  return () => {
    holds.delete(hold);
    hold.onReleased?.();
  };
}

function whenReleased(hold: Hold): Promise<void> {
  hold.released ??= new Promise((resolve) => (hold.onReleased = resolve));
  return hold.released;
}
