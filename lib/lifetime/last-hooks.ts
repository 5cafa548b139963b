import { logger } from '../common/errors.js';
import { inSeconds, startTimer } from '../common/time.js';

type Hook = () => Promise<unknown>;

/** Keeps the calls of `onApplicationShutdown` from getting in the way of the products' disposal. */
export class LastHooks {
  private readonly postponed = new Map<Hook, string>();
  private readonly errors: unknown[] = [];
  private timer?: NodeJS.Timeout;

  constructor(private readonly timeoutMs: number) {}

  /** Keeps a failure for the very end. Nest 10 and 11 would stop at it, and no product be disposed. */
  async call(hook: Hook): Promise<void> {
    try {
      await hook();
    } catch (error) {
      if (!this.errors.includes(error)) this.errors.push(error);
    }
  }

  /** Puts off the hook of `provider`, which products inject, until `callPostponed`. */
  postpone(hook: Hook, provider: string): void {
    this.postponed.set(hook, provider);
    this.timer ??= startTimer(() => this.warn(), this.timeoutMs);
  }

  /** Calls them in the order in which Nest did. */
  async callPostponed(): Promise<void> {
    clearTimeout(this.timer);
    for (const hook of this.postponed.keys()) await this.call(hook);
  }

  /** Hands the first failure on to Nest, and logs the others. */
  throwFailure(): void {
    for (const error of this.errors.slice(1)) logger.error(error, (error as Error | null)?.stack);
    if (this.errors.length > 0) throw this.errors[0];
  }

  private warn(): void {
    const [provider] = this.postponed.values();
    logger.warn(
      `Shutdown has waited ${inSeconds(this.timeoutMs)} for an onApplicationShutdown() to return. ` +
        `The hook of ${provider} is put off until all the others have, since products inject ` +
        `${provider}. If one of the others waits for that hook, neither will finish: remove the wait.`,
    );
  }
}
