import { Inject, Injectable, NotFoundException, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { TENANTS } from './database.js';

/** An HTTP request names its tenant in the path, and a job in its payload. */
type Source = { params: { tenant: string } } | { tenant: string };

/** The tenant that a request or a job works for. */
@Injectable({ scope: Scope.REQUEST })
export class Tenant {
  readonly id: string;

  constructor(@Inject(REQUEST) source: Source) {
    this.id = 'tenant' in source ? source.tenant : source.params.tenant;
    if (!TENANTS.has(this.id)) throw new NotFoundException('No such tenant');
  }
}
