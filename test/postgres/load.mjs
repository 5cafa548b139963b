// Runs the service of docs/production.md under load on a real PostgreSQL, and stops it with SIGTERM.
// `npm run matrix` compiles that page to dist/production.js, starts the server, and runs this.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';

const TENANTS = Array.from({ length: 8 }, (_, index) => `tenant${index}`);
const STUCK = 'stuck';
const CLIENTS = 24;
const MAX_REQUESTS_EACH = 5000;
const [host, databasePort] = ['127.0.0.1', Number(process.env.MATRIX_POSTGRES_PORT)];

async function query(database, text) {
  const client = new pg.Client({ host, port: databasePort, user: 'postgres', database });
  await client.connect();
  return client
    .query(text)
    .then(({ rows }) => rows)
    .finally(() => client.end());
}

async function listen(server) {
  await once(server.listen(0, host), 'listening');
  return server.address().port;
}

for (const tenant of TENANTS) {
  await query('postgres', `drop database if exists ${tenant}`);
  await query('postgres', `create database ${tenant}`);
  await query(
    tenant,
    'create table orders (id serial, item text not null); create table receipts (order_id int)',
  );
}

// The service connects through this. It never answers one tenant, and sees how the others hang up.
const connections = { opened: 0, closed: 0, cut: 0, stuck: 0 };
const GOODBYE = 'X\0\0\0\x04';
const proxy = createServer((client) => {
  client.on('error', () => {});
  client.once('data', (greeting) => {
    if (greeting.includes(`database\0${STUCK}\0`)) return void connections.stuck++;
    const server = connect(databasePort, host).on('error', () => {});
    let last = '';
    connections.opened++;
    server.write(greeting);
    client.on('data', (data) => (last = data.toString('latin1')));
    client.on('close', () => connections[last.endsWith(GOODBYE) ? 'closed' : 'cut']++);
    client.pipe(server).pipe(client);
  });
});

const probe = createServer();
const port = await listen(probe);
await once(probe.close(), 'close');
const service = spawn(process.execPath, ['dist/production.js'], {
  env: {
    ...process.env,
    PORT: port,
    TENANTS: [...TENANTS, STUCK].join(),
    DATABASE_SERVER: `postgres://postgres@${host}:${await listen(proxy)}`,
  },
  stdio: ['ignore', 'pipe', 'inherit'],
});
process.once('exit', () => service.kill('SIGKILL'));
setTimeout(() => assert.fail('The run has hung'), 90_000).unref();
const exited = once(service, 'exit');
await new Promise((started) =>
  service.stdout.on('data', (it) => /successfully started/.test(it) && started()),
);
await sleep(200);

/** Gives the status, or 0 if the connection is refused or closed before an answer. */
function send(agent, tenant, body) {
  const options = body ? { method: 'POST', path: '/orders' } : { path: '/health' };
  const headers = { tenant, 'content-type': 'application/json' };
  return new Promise((resolve) => {
    const read = async (response) =>
      resolve({ status: response.statusCode, body: (await response.toArray()).join('') });
    request({ host, port, agent, headers, ...options }, read)
      .on('error', () => resolve({ status: 0 }))
      .end(body && JSON.stringify(body));
  });
}

assert.equal((await send(false, 'unknown', { item: 'tent' })).status, 403);
assert.deepEqual(
  [(await send(false, '')).body, connections.opened],
  ['[]', 0],
  'A refused request has connected',
);

const statuses = {};
const acknowledged = [];
let isStopping = false;
async function order(client) {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  for (let count = 0; count < MAX_REQUESTS_EACH; count++) {
    // Runs of one tenant leave others unused, so that `max` has something to close.
    const tenant = TENANTS[Math.floor((acknowledged.length / 40 + (client % 4)) % TENANTS.length)];
    const item = `${tenant} ${client} ${count}`;
    const { status } = await send(agent, tenant, { item });
    if (status === 0 && isStopping) break;
    statuses[status] = (statuses[status] ?? 0) + 1;
    if (status === 201) acknowledged.push({ tenant, item });
    if (status === 503) assert.ok(isStopping, 'A healthy tenant was refused');
  }
  agent.destroy();
}
const load = Promise.all(Array.from({ length: CLIENTS }, (_, client) => order(client)));

await sleep(1000);
const before = acknowledged.length;
assert.equal((await send(false, STUCK, { item: 'tent' })).status, 503);
assert.ok(
  acknowledged.length > before + CLIENTS,
  'The tenant whose connect hangs has held up the others',
);
assert.ok(JSON.parse((await send(false, '')).body).length > 0, 'The health check shows no pool');
assert.ok(connections.closed > 0, 'No pool was evicted');

const stuckAtExit = send(false, STUCK, { item: 'tent' });
await sleep(100);
isStopping = true;
const stoppedAt = performance.now();
service.kill('SIGTERM');
await exited;
const seconds = (performance.now() - stoppedAt) / 1000;
await load;
await sleep(200);
proxy.close();

assert.equal((await stuckAtExit).status, 503);
assert.deepEqual(
  Object.keys(statuses).filter((it) => it !== '201' && it !== '503'),
  [],
);
assert.ok(seconds < 10, `It took ${seconds} seconds to exit`);
assert.deepEqual(connections, { ...connections, closed: connections.opened, cut: 0, stuck: 2 });
assert.deepEqual(
  await query('postgres', "select 1 from pg_stat_activity where datname like 'tenant%'"),
  [],
);
for (const tenant of TENANTS) {
  const rows = await query(tenant, 'select item from orders join receipts on order_id = id');
  const expected = acknowledged.filter((it) => it.tenant === tenant);
  const items = (all) => all.map(({ item }) => item).sort();
  assert.deepEqual(items(rows), items(expected), 'A write was lost, or went to another tenant');
}
console.log(
  `kept ${acknowledged.length} writes, closed ${connections.closed} connections and exited in ` +
    `${seconds.toFixed(1)} s, with the statuses ${JSON.stringify(statuses)}`,
);
