import { Inject, Injectable } from '@nestjs/common';
import { Assisted, Cached, Factory } from 'nestjs-activator';
import type { Database as Sqlite, SqlJsStatic } from 'sql.js';

export const SQL = Symbol('sql.js');

/** The tenants, and what each has sold before the sample starts. */
export const TENANTS = new Map([
  ['north', "('tent', 24900), ('stove', 5900)"],
  ['south', "('kayak', 61000)"],
]);

/** One tenant's SQLite database, in memory. */
@Injectable()
export class Database {
  readonly sqlite: Sqlite;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(@Inject(SQL) sql: SqlJsStatic, @Assisted() tenant: Assisted<string>) {
    this.sqlite = new sql.Database();
    this.sqlite.run('create table sales (item text unique, cents integer)');
    this.sqlite.run(`insert into sales values ${TENANTS.get(tenant)}`);
  }

  /** There is one connection, so transactions take turns. Gives the way to end this turn. */
  takeTurn(): Promise<() => void> {
    return new Promise((start) => {
      this.queue = this.queue.then(() => new Promise<void>(start));
    });
  }
}

/** Eviction would lose the data here. A cache of pools to a server would set `max` and `idleMs`. */
export class Databases extends Cached(Factory(Database, { disposer: (db) => db.sqlite.close() })) {}
