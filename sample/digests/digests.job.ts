import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Cron, CronExpression } from '@nestjs/schedule';
import { Activator } from 'nestjs-activator';
import { Ledger } from '../sales/ledger.js';
import { Digest } from './digest.js';

/** Injecting `Tenant` would make this request-scoped, and Nest would no longer schedule it. */
@Injectable()
export class DigestsJob implements OnApplicationBootstrap {
  readonly totals = new Map<string, number>();

  constructor(
    private readonly ledger: Ledger,
    private readonly activator: Activator,
  ) {}

  onApplicationBootstrap(): Promise<void> {
    return this.run();
  }

  @Cron(CronExpression.EVERY_MINUTE)
  async run(): Promise<void> {
    for (const tenant of this.ledger.tenants()) {
      await using scope = this.activator.createScope({ tenant });
      const digest = await scope.create(Digest, [1, 2, 3, 4]);
      this.totals.set(tenant, digest.total());
    }
  }
}
