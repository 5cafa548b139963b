import { Controller, Get } from '@nestjs/common';
import { Current } from 'nestjs-activator';
import { Databases } from './database.js';
import { Transaction } from './transaction.js';

/** A singleton, although `Transaction` is request-scoped. */
@Controller('tenants')
export class TenantsController {
  constructor(
    @Current() private readonly transaction: Transaction,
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
  total(): { cents: unknown } {
    const [[cents]] = this.transaction.query('select sum(cents) from sales');
    return { cents };
  }
}
