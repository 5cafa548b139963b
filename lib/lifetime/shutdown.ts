import { logger } from '../common/errors.js';
import type { NestModule } from '../nest/internals.js';
import { perApplication } from '../nest/modules.js';
import { onShutdown } from '../nest/hooks/shutdown-hooks.js';
import { PATIENCE_MS, withPatience } from './patience.js';
import { ShutdownOrder, type Member } from './shutdown-order.js';

/** What one application must finish at `app.close()`. */
export class Shutdown {
  /** Nothing of Nest's is touched until an application has something to end. */
  static readonly of = perApplication((module) => new Shutdown(module));

  hasBegun = false;
  private readonly members: Member[] = [];
  private readonly work = new Set<Promise<unknown>>();
  private readonly requests = new Set<Promise<unknown>>();
  private order?: ShutdownOrder;
  private finished?: Promise<void>;

  private constructor(private readonly module: NestModule) {
    onShutdown(module, {
      prepare: () => this.prepare(),
      begin: () => this.begin(),
      finish: (signal) => this.finish(signal),
    });
  }

  add(member: Member): void {
    this.members.push(member);
    if (this.finished) void member.end();
  }

  /** Notes a disposal that is under way. */
  readonly noteWork = (work: Promise<unknown>): void => remember(this.work, work);

  /** Notes a request that has products, until `ended` says that they are being disposed. */
  noteRequest(ended: Promise<unknown>): void {
    remember(this.requests, ended);
  }

  /** For when Nest reaches a factory's own `onModuleDestroy`. */
  async endInTurn(member: Member): Promise<void> {
    if (!this.order) await member.end();
    else if (!this.order.isUsedLater(member)) await this.order.end(member, 'onModuleDestroy');
  }

  /** Waits for every disposal under way, and for a while for the requests that still run. */
  async settle(): Promise<void> {
    const open = [...this.requests];
    if (open.length > 0 && !(await withPatience(Promise.all(open)))) {
      if (open.filter((it) => this.requests.delete(it)).length > 0) {
        logger.warn(
          `Shutdown has waited ${PATIENCE_MS / 1000} seconds for requests that own products, and ` +
            `goes on without them. Their products are disposed if and when they end.`,
        );
      }
    }
    while (this.work.size > 0) await Promise.allSettled(this.work);
  }

  private begin(): void {
    this.hasBegun = true;
    this.prepare();
  }

  private prepare(): void {
    if (this.members.length > 0) this.order ??= new ShutdownOrder(this.module, this.members);
  }

  private finish(signal: unknown): Promise<void> {
    this.begin();
    const ends = (): Promise<void>[] =>
      this.members.flatMap((it) => this.order?.end(it, 'onApplicationShutdown', signal) ?? []);
    return (this.finished ??= Promise.all(ends()).then(() => this.settle()));
  }
}

function remember(set: Set<Promise<unknown>>, work: Promise<unknown>): void {
  const forget = (): boolean => set.delete(work);
  set.add(work);
  work.then(forget, forget);
}
