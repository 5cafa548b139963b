import { ActivatorError, logger, oneLine } from '../../common/errors.js';
import { WAIT_MS, WAIT_TEXT } from '../../common/time.js';
import type { Owner } from '../../lifetime/owner.js';
import { startTimer } from './timers.js';

export type Test = (product: unknown) => unknown;

/** A creation that is under way. Keys may be secrets, so its messages name only the product. */
export class PendingProduct {
  /** The product, or `CREATION_TIMEOUT`. */
  readonly result: Promise<unknown>;
  /** Resolves when the product has arrived or failed, however late. */
  readonly settled: Promise<unknown>;
  /** The requests and scopes that will use it. */
  readonly waiters = new Set<Owner>();
  /** The tests of the calls of `clear` that have had no product to look at. */
  readonly tests: Test[] = [];
  private timeout?: NodeJS.Timeout;

  constructor(
    creation: Promise<unknown>,
    private readonly name: string,
    timeoutMs: number,
  ) {
    const warning = startTimer(() => this.warn(), WAIT_MS);
    const stopTimers = (): void => {
      clearTimeout(warning);
      clearTimeout(this.timeout);
    };
    this.settled = creation.then(stopTimers, stopTimers);
    this.result = timeoutMs === Infinity ? creation : this.within(creation, timeoutMs);
  }

  /** Nobody waits for it any more, so the product is to be disposed as soon as it arrives. */
  giveUp(): void {
    this.waiters.clear();
    this.timeout?.unref();
  }

  /** `clear` has returned, so a test that throws has only the log to go to, and counts as passed. */
  isCleared(product: unknown): boolean {
    try {
      return this.tests.some((test) => test(product));
    } catch (error) {
      logger.error(`The test of clear() failed on ${this.name}: ${oneLine(String(error), 300)}`);
      return true;
    }
  }

  private within(creation: Promise<unknown>, ms: number): Promise<unknown> {
    const message = `The cache of ${this.name} has given up on a creation after ${ms} ms ("timeoutMs").`;
    return new Promise((resolve, reject) => {
      // Somebody is waiting for this timer, so the process must stay for it.
      this.timeout = startTimer(() => reject(new ActivatorError('CREATION_TIMEOUT', message)), ms);
      this.timeout.ref();
      creation.then(resolve, reject);
    });
  }

  private warn(): void {
    logger.warn(
      `The cache of ${this.name} has waited ${WAIT_TEXT} for a creation. Its host may be down, or ` +
        `two products may be waiting for each other. The option "timeoutMs" ends such a wait.`,
    );
  }
}
