import { Injectable } from '@nestjs/common';
import { Assisted } from 'nestjs-activator';
import { Tenant } from '../sales/tenant.js';

/** Sums a tenant's sales over some quarters. */
@Injectable()
export class Digest {
  constructor(
    private readonly tenant: Tenant,
    @Assisted() private readonly quarters: Assisted<number[]>,
  ) {}

  total(): number {
    return this.tenant.sales
      .filter(({ quarter }) => this.quarters.includes(quarter))
      .reduce((sum, { cents }) => sum + cents, 0);
  }
}
