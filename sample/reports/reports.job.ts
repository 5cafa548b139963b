import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Cron, CronExpression } from '@nestjs/schedule';
import { InScope } from 'nestjs-activator';
import { TENANTS } from '../storage/database.js';
import { ReportsService } from './reports.service.js';

/** Lists each tenant's big sales. Nest would not schedule it if it were request-scoped. */
@Injectable()
export class ReportsJob implements OnApplicationBootstrap {
  readonly highlights: Record<string, string> = {};

  constructor(private readonly service: ReportsService) {}

  onApplicationBootstrap(): Promise<void> {
    return this.run();
  }

  @Cron(CronExpression.EVERY_HOUR)
  async run(): Promise<void> {
    for (const tenant of TENANTS.keys()) await this.highlight(tenant);
  }

  @InScope((tenant: string) => ({ tenant }))
  private async highlight(tenant: string): Promise<void> {
    this.highlights[tenant] = (await this.service.render('csv', 10_000)).text.trim();
  }
}
