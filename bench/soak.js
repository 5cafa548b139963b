// Sends 100,000 requests on loopback, 100 at a time, with failures of every kind mixed in.
// Usage: npm run soak [-- fastify]
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { connect, inParallel } from './client.js';
import { printTable, round, settledHeap } from './measure.js';
import { arrivals, connection, fateOf, Pools, SoakModule, tally } from './soak-app.js';

const REQUESTS = 100_000;
const BATCH = 10_000;
const WIDTH = 100;
const ROUTES = ['singleton', 'scoped', 'marked', 'streamed', 'uploaded'];

const adapters = { express: ExpressAdapter, fastify: FastifyAdapter };
const platform = process.argv[2] ?? 'express';
assert.ok(Object.hasOwn(adapters, platform), `Name one of: ${Object.keys(adapters).join(', ')}`);

const seen = { answered: 0, refused: 0, aborted: 0, wrong: 0, logged: 0, unhandled: 0 };
process.on('unhandledRejection', () => seen.unhandled++);
setTimeout(() => assert.fail('The soak has hung'), 20 * 60_000).unref();

const ignore = () => undefined;
const error = (text) => /failed to dispose/.test(text) && seen.logged++;
const logger = { log: ignore, warn: ignore, error };
const app = await NestFactory.create(SoakModule, new adapters[platform](), { logger });
if (platform === 'fastify') {
  const fastify = app.getHttpAdapter().getInstance();
  fastify.addContentTypeParser('application/zip', (_request, _body, done) => done(null));
}
await connection.listen();
const client = await connect(app);

async function visit(n) {
  const { aborts, failsToOpen } = fateOf(n);
  const route = ROUTES[n % ROUTES.length];
  const isUpload = route === 'uploaded';
  const onSent = (request) => {
    // Half of the streams that are left have begun by then.
    const isLate = route === 'streamed' && n % 2 === 0 && !failsToOpen;
    if (aborts && isLate) request.once('response', () => request.destroy());
    else if (aborts) arrivals.set(n, () => request.destroy());
    else if (isUpload) request.end();
  };
  const upload = isUpload ? 'a part of a file' : undefined;
  const response = await client.send(`/${route}?n=${n}`, onSent, upload).catch(ignore);
  if (!response) seen[aborts ? 'aborted' : 'wrong']++;
  else if (failsToOpen) seen[response.status === 500 ? 'refused' : 'wrong']++;
  else seen[response.body === `${n} ${n} ${n} ${n} ${n}` ? 'answered' : 'wrong']++;
}

const heaps = [];
for (let from = 0; from < REQUESTS; from += BATCH) {
  await inParallel(from, from + BATCH, WIDTH, visit);
  heaps.push(await settledHeap());
  console.log(`${from + BATCH} requests, heap ${round(heaps.at(-1))} MB`);
}

// Counted while the application still runs: the end of each request must have done the disposing.
await app.get(Pools).clear();
// A body that the server never reads, as its client has left, holds its request for 30 seconds.
for (let second = 0; second < 32 && tally.disposed < tally.opened; second++) await sleep(1000);
const counts = { ...seen, ...tally };
await client.close();
connection.close();
// The first batch warms up the compiler and the sockets.
const growth = Math.max(...heaps.slice(2)) - heaps[1];
printTable(
  ['what', 'count'],
  [...Object.entries(counts), ['heap growth in MB', growth.toFixed(2)]],
);

assert.equal(counts.wrong + counts.crossed, 0, 'A request got an answer or a value not its own');
assert.equal(counts.disposed, counts.opened, 'Not every product was disposed');
assert.equal(counts.usedAfterDisposal, 0, 'A product was used after its disposal');
assert.equal(counts.disposedTwice, 0, 'A product was disposed twice');
assert.equal(counts.logged + counts.rejected, counts.thrown, 'A failed disposer went unreported');
assert.equal(counts.unhandled, 0, 'A rejection was not handled');
assert.ok(growth < 2, 'The heap is growing');
for (const kind of ['refused', 'aborted', 'thrown', 'fieldsRead', 'streamsEnded', 'uploadsBroken'])
  assert.ok(counts[kind] > 0, `The count of "${kind}" is 0`);
console.log('The soak passed');
