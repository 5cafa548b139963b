// What the programs of this folder share. The matrix starts the server.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import pg from 'pg';

export const host = '127.0.0.1';
export const databasePort = Number(process.env.MATRIX_POSTGRES_PORT);

export async function query(database, text) {
  const client = new pg.Client({ host, port: databasePort, user: 'postgres', database });
  await client.connect();
  return client
    .query(text)
    .then(({ rows }) => rows)
    .finally(() => client.end());
}

/** Gives a tenant a new database, with the tables of docs/production.md. */
export async function createDatabase(tenant) {
  await query('postgres', `drop database if exists ${tenant}`);
  await query('postgres', `create database ${tenant}`);
  await query(tenant, readFileSync('tables.sql', 'utf8'));
}

export function openConnections() {
  return query('postgres', "select datname from pg_stat_activity where datname like 'tenant%'");
}

export async function listen(server) {
  await once(server.listen(0, host), 'listening');
  return server.address().port;
}
