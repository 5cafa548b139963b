import { startTimer } from '../../common/time.js';
import type { Entry } from './entry.js';
import type { Limits } from './limits.js';

/**
 * Keeps the `idleMs` and `maxAgeMs` of one product. The time comes from `performance.now()`, which
 * does not step when the system's time is set, and which fake timers replace.
 */
export class Expiry {
  private readonly idleMs: number;
  private readonly oldAt: number;
  private idleAt = Infinity;
  private timer?: NodeJS.Timeout;
  /** Reading the global takes a third of a hit's time, so that is done when a timer is set. */
  private clock = performance;

  constructor(
    private readonly entry: Entry,
    { idleMs, maxAgeMs }: Limits,
  ) {
    this.idleMs = idleMs;
    this.oldAt = performance.now() + maxAgeMs;
    this.startIdling();
  }

  /** A timer may fire late, so `peek` and `entries` ask this. */
  get isDue(): boolean {
    return performance.now() >= this.dueAt;
  }

  /** For a `get`: starts the idle time again, or removes the product if its timer is late. */
  renew(): void {
    const now = this.clock.now();
    if (now >= this.dueAt) this.expire();
    else this.idleAt = now + this.idleMs;
  }

  /** For a product that has just arrived, or whose last use has ended. */
  startIdling(): void {
    this.idleAt = performance.now() + this.idleMs;
    this.schedule();
  }

  stop(): void {
    clearTimeout(this.timer);
  }

  /** A product in use is never idle. */
  private get dueAt(): number {
    return this.idleAt < this.oldAt && !this.entry.isInUse ? this.idleAt : this.oldAt;
  }

  /** `renew` leaves the timer as it is, to keep a hit cheap. So the timer looks again when it fires. */
  private schedule(): void {
    this.stop();
    this.clock = performance;
    if (this.dueAt === Infinity) return;
    const fire = (): void => (this.isDue ? this.expire() : this.schedule());
    this.timer = startTimer(fire, this.dueAt - performance.now()).unref();
  }

  private expire(): void {
    this.entry.remove(this.dueAt === this.oldAt ? 'age' : 'idle');
  }
}
