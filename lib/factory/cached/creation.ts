import { ActivatorError, logger, oneLine } from '../../common/errors.js';
import { inSeconds, SLOW_MS, startTimer } from '../../common/time.js';
import { CacheWork } from './cache-work.js';
import type { Entry } from './entry.js';
import type { CacheEnvironment } from './environment.js';
import type { Limits } from './limits.js';

export type Test = (product: unknown) => unknown;

/** Takes one entry out of the state `creating`. Keys may be secrets, so messages name only the product. */
export class Creation {
  /** The tests of the calls of `clear` that have had no product to look at. */
  readonly tests: Test[] = [];
  private readonly work: CacheWork;
  private readonly timers: NodeJS.Timeout[] = [];

  constructor(
    private readonly entry: Entry,
    private readonly environment: CacheEnvironment,
    private readonly limits: Limits,
  ) {
    this.work = new CacheWork('creation', limits.dependent ? entry : undefined);
  }

  /** `onCalled` runs once the factory has returned, before the product arrives. */
  start(args: unknown[], onCalled: () => void): void {
    const { entry, environment } = this;
    const create = (): unknown => environment.create(args);
    // In the cache of one request, what a creation gets is in use by that request.
    const isUser = environment.isShared || this.limits.dependent;
    try {
      const result = isUser ? this.work.run(create) : create();
      onCalled();
      const isPending = environment.isPending(result);
      entry.result = isPending ? this.wait(result) : result;
      if (!isPending) this.arrive(result);
    } catch (error) {
      this.fail(error);
      throw error;
    }
  }

  /** Gives the promise that all the callers share. */
  private wait(creation: PromiseLike<unknown>): Promise<unknown> {
    const limited = new Promise((resolve, reject) => {
      // The key is free before any caller hears of a failure, so that a caller can try again.
      const fail = (error: Error): void => {
        this.fail(error);
        reject(error);
      };
      const arrive = (product: unknown): void => {
        this.arrive(product);
        resolve(product);
      };
      Promise.resolve(creation).then(arrive).catch(fail);
      this.startTimers(fail);
    });
    const result = this.environment.follow(limited);
    // Shutdown may give up on it too.
    result.catch((error) => this.fail(error));
    return result;
  }

  private arrive(product: unknown): void {
    const { entry, environment, work } = this;
    const disposal = environment.takeOver(entry, product);
    if (entry.state !== 'creating') {
      if (disposal) entry.arriveLate(product, disposal);
      return;
    }
    this.stopTimers();
    if (this.isCleared(product)) entry.remove('evict');
    if (!this.limits.dependent) environment.warnings.checkKept(product, work.got);
    entry.arrive(product, disposal);
    // What a dependent product keeps has just arrived with it, so `max` passes over that too.
    if (this.limits.dependent) work.endWithoutShrinking();
    else work.end();
  }

  private fail(error: unknown): void {
    this.stopTimers();
    if (this.entry.state === 'creating') this.entry.fail(error);
    else this.entry.remove('end');
    this.work.end();
  }

  /** `clear` has returned, so a test that throws has only the log to go to, and counts as passed. */
  private isCleared(product: unknown): boolean {
    try {
      return this.tests.some((test) => test(product));
    } catch (error) {
      const { name } = this.environment;
      logger.error(`The test of clear() failed on ${name}: ${oneLine(String(error), 300)}`);
      return true;
    }
  }

  private startTimers(fail: (error: Error) => void): void {
    const { name } = this.environment;
    const { timeoutMs } = this.limits;
    this.timers.push(startTimer(() => warnOfSlowCreation(name), SLOW_MS).unref());
    if (timeoutMs === Infinity) return;
    // Somebody is waiting for this timer, so the process must stay for it.
    this.timers.push(startTimer(() => fail(timedOut(name, timeoutMs)), timeoutMs));
  }

  private stopTimers(): void {
    for (const timer of this.timers.splice(0)) clearTimeout(timer);
  }
}

function timedOut(name: string, ms: number): ActivatorError {
  return new ActivatorError(
    'CREATION_TIMEOUT',
    `The cache of ${name} has given up on a creation after ${ms} ms ("timeoutMs").`,
  );
}

function warnOfSlowCreation(name: string): void {
  logger.warn(
    `The cache of ${name} has waited ${inSeconds(SLOW_MS)} for a creation. Its host may be down, ` +
      `or two products may be waiting for each other. The option "timeoutMs" ends such a wait.`,
  );
}
