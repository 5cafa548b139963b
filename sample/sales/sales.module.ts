import { Module } from '@nestjs/common';
import { Ledger } from './ledger.js';
import { Tenant } from './tenant.js';

@Module({ providers: [Ledger, Tenant], exports: [Ledger, Tenant] })
export class SalesModule {}
