import { Injectable } from '@nestjs/common';
import { initialize } from 'nestjs-activator';
import type { SqlValue } from 'sql.js';
import { Databases, type Database } from './database.js';
import { Tenant } from './tenant.js';

/** The one transaction of a request or a job. What it has not committed by then is rolled back. */
@Injectable()
export class Transaction {
  private readonly db: Database;
  private endTurn?: () => void;

  constructor(tenant: Tenant, databases: Databases) {
    this.db = databases.get(tenant.id);
  }

  async [initialize](): Promise<void> {
    this.endTurn = await this.db.takeTurn();
    this.query('begin');
  }

  query(sql: string, ...values: SqlValue[]): SqlValue[][] {
    if (!this.endTurn) throw new Error('The transaction has ended');
    return this.db.sqlite.exec(sql, values)[0]?.values ?? [];
  }

  end(how: 'commit' | 'rollback'): void {
    if (!this.endTurn) return;
    this.query(how);
    this.endTurn();
    this.endTurn = undefined;
  }
}
