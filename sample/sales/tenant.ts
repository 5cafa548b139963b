import { Inject, Injectable, NotFoundException, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { Ledger, type Sale } from './ledger.js';

/** An HTTP request names its tenant in the path, and a job in its payload. */
type Source = { params: { tenant: string } } | { tenant: string };

/** The tenant that the current request or job works for. */
@Injectable({ scope: Scope.REQUEST })
export class Tenant {
  readonly id: string;
  readonly sales: Sale[];

  constructor(@Inject(REQUEST) source: Source, ledger: Ledger) {
    this.id = 'tenant' in source ? source.tenant : source.params.tenant;
    const sales = ledger.salesOf(this.id);
    if (!sales) throw new NotFoundException('No such tenant');
    this.sales = sales;
  }
}
