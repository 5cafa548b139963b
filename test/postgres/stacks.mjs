// Runs each recipe of docs/stacks.md for two tenants at once. A server on loopback stands for the vendor.
import 'reflect-metadata';
import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Module } from '@nestjs/common';
import { ConfigModule } from '@nestjs/config';
import { NestFactory } from '@nestjs/core';
import { InScope } from 'nestjs-activator';
import {
  createDatabase,
  databasePort,
  host,
  listen,
  openConnections,
  query,
} from './databases.mjs';
import { Tenant } from './dist/service/tenancy.js';

const TENANTS = ['tenant0', 'tenant1'];
for (const tenant of TENANTS) {
  await createDatabase(tenant);
  await query(tenant, `insert into orders (item) values ('${tenant}')`);
}
process.env.DATABASE_SERVER = `postgres://postgres@${host}:${databasePort}`;

const vendor = createServer(({ headers }, response) => {
  const item = headers.authorization.replace('Bearer sk_', '');
  response.setHeader('connection', 'close').end(JSON.stringify({ data: [{ item }] }));
});
const settings = {
  stripe: { host, port: await listen(vendor), protocol: 'http', telemetry: false },
  secrets: Object.fromEntries(TENANTS.map((it) => [it, `sk_${it}`])),
};

const RECIPES = ['prisma', 'drizzle', 'stripe'];
for (const recipe of RECIPES) {
  const { Clients, client, Orders } = await import(`./dist/stacks/${recipe}.js`);
  const method = Object.getOwnPropertyDescriptor(Orders.prototype, 'list');
  InScope()(Orders.prototype, 'list', method);
  Object.defineProperty(Orders.prototype, 'list', method);
  class Root {}
  Module({
    imports: [ConfigModule.forRoot({ load: [() => settings] })],
    providers: [Tenant, Clients, client, Orders],
  })(Root);
  const logger = { log() {}, warn: assert.fail, error: assert.fail };
  const app = await NestFactory.createApplicationContext(Root, { logger, abortOnError: false });

  const asked = [...TENANTS, ...TENANTS];
  const lists = await Promise.all(
    asked.map((tenant) => app.get(Orders).list({ user: { tenant } })),
  );
  assert.deepEqual(
    lists.flat().map(({ item }) => item),
    asked,
  );
  assert.equal(app.get(Clients).stats().misses, TENANTS.length);
  await app.close();
  await sleep(200);
  assert.deepEqual(await openConnections(), []);
}
vendor.close();
console.log(`${RECIPES.length} recipes work`);
