import { Module } from '@nestjs/common';
import { provideInstance } from 'nestjs-activator';
import initSqlJs from 'sql.js';
import { Databases, SQL } from './database.js';
import { TenantsController } from './tenants.controller.js';
import { Tenant } from './tenant.js';
import { Transaction } from './transaction.js';

@Module({
  controllers: [TenantsController],
  providers: [
    { provide: SQL, useFactory: () => initSqlJs() },
    Databases,
    Tenant,
    provideInstance(Transaction, { dispose: 'request', disposer: (it) => it.end('rollback') }),
  ],
  exports: [Transaction],
})
export class StorageModule {}
