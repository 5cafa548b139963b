import type { Entry } from './entry.js';
import { startTimer } from './timers.js';

/**
 * Keeps the times of `idleMs` and `maxAgeMs`. They come from `performance.now()`, which does not step
 * when the system's time is set, and which fake timers replace.
 */
export class Expiry {
  private readonly ages: boolean;
  private readonly idles: boolean;
  private readonly isOn: boolean;
  /** Reading the global takes a third of a hit's time, so that is done when a timer is set. */
  private clock = performance;

  constructor(
    private readonly idleMs: number,
    private readonly maxAgeMs: number,
    private readonly onExpired: (entry: Entry) => void,
  ) {
    this.ages = maxAgeMs < Infinity;
    this.idles = idleMs < Infinity;
    this.isOn = this.ages || this.idles;
  }

  /** For a product that has just arrived. */
  start(entry: Entry): void {
    if (!this.isOn) return;
    entry.oldAt = performance.now() + this.maxAgeMs;
    this.startIdling(entry);
  }

  /** For a product whose last use has ended. */
  startIdling(entry: Entry): void {
    if (!this.isOn) return;
    entry.idleAt = performance.now() + this.idleMs;
    this.schedule(entry);
  }

  /** For a `get`. Gives false if the product has expired, since a timer may fire late. */
  renew(entry: Entry): boolean {
    if (!this.isOn) return true;
    const now = this.clock.now();
    if (this.ages && now >= entry.oldAt) return false;
    if (!this.idles) return true;
    if (now >= entry.idleAt && entry.users === 0) return false;
    entry.idleAt = now + this.idleMs;
    return true;
  }

  hasExpired(entry: Entry): boolean {
    return this.isOn && performance.now() >= expiresAt(entry);
  }

  /** `renew` leaves the timer as it is, to keep a hit cheap. So that looks again when it fires. */
  private schedule(entry: Entry): void {
    this.clock = performance;
    clearTimeout(entry.timer);
    if (expiresAt(entry) === Infinity) return;
    const fire = (): void =>
      this.hasExpired(entry) ? this.onExpired(entry) : this.schedule(entry);
    entry.timer = startTimer(fire, expiresAt(entry) - performance.now());
  }
}

/** A product in use is never idle. */
function expiresAt({ users, oldAt, idleAt }: Entry): number {
  return users > 0 ? oldAt : Math.min(oldAt, idleAt);
}
