import { startTimer } from '../common/time.js';

/** A length of time that many waits share. It runs only while at least one of them is under way. */
export class Budget {
  private spentMs = 0;
  private readonly waits = new Set<(hasSettled: boolean) => void>();
  private startedAt = 0;
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly totalMs: number,
    private readonly onSpent: () => void,
  ) {}

  get isSpent(): boolean {
    return this.spentMs === Infinity;
  }

  /** Waits until `work` settles, or the time is spent. Reports whether it has settled. */
  wait(work: Promise<unknown>): Promise<boolean> {
    if (this.isSpent) return Promise.resolve(false);
    return new Promise((resolve) => {
      const onSettled = (): void => {
        if (this.waits.delete(resolve) && this.waits.size === 0) this.stopClock();
        resolve(true);
      };
      if (this.waits.size === 0) this.startClock();
      this.waits.add(resolve);
      work.then(onSettled, onSettled);
    });
  }

  private startClock(): void {
    this.startedAt = performance.now();
    this.timer = startTimer(() => this.giveUp(), this.totalMs - this.spentMs);
  }

  private stopClock(): void {
    clearTimeout(this.timer);
    this.spentMs += performance.now() - this.startedAt;
  }

  private giveUp(): void {
    this.spentMs = Infinity;
    this.onSpent();
    for (const resolve of this.waits) resolve(false);
    this.waits.clear();
  }
}
