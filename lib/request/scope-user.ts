import { logger } from '../common/errors.js';
import type { Shutdown } from '../lifetime/shutdown.js';
import { User } from '../lifetime/user.js';

/** The applications that have warned of a forgotten scope. */
const warned = new WeakSet<Shutdown>();

/** All that one scope keeps others waiting for: its uses, and its holds on shutdown. */
export class ScopeUser extends User {
  declare protected readonly shutdown: Shutdown;
  private readonly runs = new Set<() => void>();
  private releaseProducts?: () => void;
  private hasGivenUp = false;

  /** Holds shutdown for work that is running in the scope, until the returned function is called. */
  holdShutdown(): () => void {
    const release = this.shutdown.hold();
    if (this.hasGivenUp) release();
    this.runs.add(release);
    return () => {
      this.runs.delete(release);
      release();
    };
  }

  /** A scope that owns a product holds the very end of shutdown. */
  noteProducts(hasProducts: boolean): void {
    if (hasProducts && !this.hasGivenUp) {
      this.releaseProducts ??= this.shutdown.holdEnd();
      return;
    }
    this.releaseProducts?.();
    this.releaseProducts = undefined;
  }

  /** For the scope that has called `app.close()`, which must not wait for its own caller. */
  giveUp(): void {
    this.hasGivenUp = true;
    for (const release of this.runs) release();
    this.noteProducts(false);
    this.end();
  }

  /** The scope has been collected, and so will never be disposed. */
  onCollected(): void {
    const hadSomething = this.hasUses || this.releaseProducts !== undefined;
    this.giveUp();
    if (!hadSomething || this.shutdown.hasBegun || warned.has(this.shutdown)) return;
    warned.add(this.shutdown);
    logger.warn(
      `A scope was never disposed. Its own products stay open, and it has kept cached ones open ` +
        `until now. Put @InScope() on the method, or write "await using scope = ` +
        `activator.createScope()". Read a generator from an @InScope() method to its end.`,
    );
  }
}
