// Runs the service of docs/production.md under load on a real PostgreSQL, and stops it with SIGTERM.
// `npm run matrix` compiles that page to dist/service/, starts the servers, and runs this.
// Usage: node load.mjs [hook] [grace], for a dependency with an early hook, and for a grace period.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Queue } from 'bullmq';
import {
  createDatabase,
  databasePort,
  host,
  listen,
  openConnections,
  query,
} from './databases.mjs';

const TENANTS = Array.from({ length: 8 }, (_, index) => `tenant${index}`);
const STUCK = 'stuck';
const CLIENTS = 24;
const MAX_REQUESTS_EACH = 5000;
const [hasHook, hasGrace] = ['hook', 'grace'].map((it) => process.argv.includes(it));

for (const tenant of TENANTS) await createDatabase(tenant);
const redisPort = Number(process.env.MATRIX_REDIS_PORT);
const billing = new Queue('billing', { connection: { host, port: redisPort } });
await billing.obliterate({ force: true });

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
const ADD_HOOK = `const { Registry } = await import('./dist/service/tenancy.js');
  Registry.prototype.onModuleDestroy = () => {};`;
const program = `${hasHook ? ADD_HOOK : ''} await import('./dist/service/main.js');`;
const keys = Object.fromEntries([...TENANTS, STUCK].map((it) => [`key of ${it}`, it]));
const service = spawn(process.execPath, ['--input-type=module', '--eval', program], {
  env: {
    ...process.env,
    PORT: port,
    API_KEYS: JSON.stringify(keys),
    POOLS_MAX: 3,
    GRACE_MS: hasGrace ? 2000 : 0,
    REDIS_PORT: redisPort,
    DATABASE_SERVER: `postgres://postgres@${host}:${await listen(proxy)}`,
  },
  stdio: ['ignore', 'pipe', 'pipe'],
});
let log = '';
for (const stream of [service.stdout, service.stderr]) stream.on('data', (text) => (log += text));
process.once('exit', (code) => code && console.log(log));
process.once('exit', () => service.kill('SIGKILL'));
setTimeout(() => assert.fail('The run has hung'), 90_000).unref();
const exited = once(service, 'exit');
while (!/successfully started/.test(log)) await sleep(50);
await sleep(200);

/** Gives the status, or 0 if the connection is refused or closed before an answer. */
function send(agent, tenant, body, path = '/orders') {
  const options = { method: body ? 'POST' : 'GET', path };
  const headers = { 'x-api-key': `key of ${tenant}`, 'content-type': 'application/json' };
  return new Promise((resolve) => {
    const read = async (response) =>
      resolve({ status: response.statusCode, body: (await response.toArray()).join('') });
    request({ host, port, agent, headers, ...options }, read)
      .on('error', () => resolve({ status: 0 }))
      .end(body && JSON.stringify(body));
  });
}

assert.equal((await send(false, 'unknown', { item: 'tent' })).status, 403);
const read = async (path) => (await send(false, '', undefined, path)).body;
const stats = async () => JSON.parse(await read('/health')).info.pools;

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
assert.ok((await stats()).hits > 0, 'The health check shows no hit');
assert.match(await read('/metrics'), /pools_removed\{reason="max"\} [1-9]/);
assert.ok(connections.closed > 0, 'No pool was evicted');
while ((await query(TENANTS[0], "select 1 from notes where text like '% is open'")).length === 0)
  await sleep(200);

const stuckAtExit = send(false, STUCK, { item: 'tent' });
await sleep(100);
isStopping = true;
const acknowledgedAtStop = acknowledged.length;
const stoppedAt = performance.now();
service.kill('SIGTERM');
await exited;
const seconds = (performance.now() - stoppedAt) / 1000;
await load;
await sleep(200);
proxy.close();

assert.equal((await stuckAtExit).status, 503);
assert.deepEqual(Object.keys(statuses), ['201']);
assert.ok(seconds < 10, `It took ${seconds} seconds to exit`);
if (hasGrace) assert.ok(acknowledged.length > acknowledgedAtStop + 4 * CLIENTS, 'No grace period');
assert.deepEqual(connections, { ...connections, closed: connections.opened, cut: 0 });
assert.deepEqual(await openConnections(), []);
// The cron method reports the tenant that hangs. Nothing else may have failed.
assert.deepEqual(log.match(/ERROR(?!.*timeoutMs).*/g), null);

const { failed, active } = await billing.getJobCounts();
const waiting = new Set((await billing.getWaiting()).map((job) => job.data.item));
await billing.close();
assert.deepEqual({ failed, active }, { failed: 0, active: 0 });
for (const tenant of TENANTS) {
  const items = acknowledged.filter((it) => it.tenant === tenant).map(({ item }) => item);
  const assertRows = async (sql, expected) => {
    const rows = (await query(tenant, sql)).map((row) => Object.values(row)[0]);
    assert.deepEqual(
      rows.sort(),
      expected.sort(),
      `A row was lost, or is another tenant's: ${sql}`,
    );
  };
  await assertRows('select item from orders', items);
  const unbilled = items.filter((it) => waiting.has(it));
  await assertRows('select item from orders where not billed', unbilled);
  const notes = [`${tenant} is open`, ...items.map((it) => `${it} in EUR`)];
  await assertRows('select distinct text from notes', notes);
}
assert.ok(waiting.size < acknowledged.length, 'No job has run');
console.log(
  `kept ${acknowledged.length} writes, ran ${acknowledged.length - waiting.size} jobs, closed ` +
    `${connections.closed} connections and exited in ${seconds.toFixed(1)} s`,
);
