import { Controller, Get } from '@nestjs/common';
import { Activator } from 'nestjs-activator';
import { Databases } from './database.js';
import { Transaction } from './transaction.js';

/** A singleton, since it injects nothing that is request-scoped. */
@Controller('tenants')
export class TenantsController {
  constructor(
    private readonly activator: Activator,
    private readonly databases: Databases,
  ) {}

  /** The tenants whose database is open. Asking opens none. */
  @Get()
  open(): string[] {
    return this.databases
      .entries()
      .map(({ key: [tenant] }) => tenant)
      .sort();
  }

  @Get(':tenant/total')
  async total(): Promise<{ cents: unknown }> {
    const transaction = await this.activator.current().resolve(Transaction);
    const [[cents]] = transaction.query('select sum(cents) from sales');
    return { cents };
  }
}
