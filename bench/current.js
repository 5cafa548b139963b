// The server's CPU for a request whose tenant ten singletons pass down. This process is the client.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { clientOf, inParallel } from './client.js';
import { alternate, atMost, printTable, round } from './measure.js';

const [WARM_UP, REQUESTS, ROUNDS] = [6000, 1000, 15];

const SHAPES = {
  'one useFactory token': ['useFactory', 1],
  '20 such tokens': ['useFactory', 20],
  'the tenant as a class': ['class', 1],
};
const WAYS = ['@Current()', 'nestjs-cls', 'request scope'];
const WITHOUT_TOKENS = {
  'no library': ['nothing'],
  trackRequests: ['trackRequests'],
  '@Current() elsewhere': ['@Current()', 'unreached', 1],
};

/** Gives a function that sends one round, and returns the server's microseconds per request. */
async function trial(servers, args) {
  const server = fork(new URL('current-server.js', import.meta.url), args.map(String));
  server.on('exit', (code) => code && process.exit(code));
  servers.push(server);
  const [port] = await once(server, 'message');
  const cpu = async () => {
    server.send('cpu');
    const [{ user, system }] = await once(server, 'message');
    return user + system;
  };
  const send = async (count) => {
    const client = clientOf(port);
    const before = await cpu();
    await inParallel(0, count, 10, async (n) =>
      assert.equal((await client.send(`/?n=${n}`)).body, `${n} ${n}`),
    );
    const used = (await cpu()) - before;
    client.destroy();
    return used / count;
  };
  await send(WARM_UP);
  return () => send(REQUESTS);
}

export async function current() {
  const [servers, trials] = [[], {}];
  for (const [shape, args] of Object.entries(SHAPES)) {
    for (const way of WAYS) trials[`${way}, ${shape}`] = await trial(servers, [way, ...args]);
  }
  for (const [name, args] of Object.entries(WITHOUT_TOKENS)) {
    trials[name] = await trial(servers, args);
  }
  const us = await alternate(trials, ROUNDS);
  for (const server of servers) server.disconnect();

  printTable(
    ['µs of CPU per request', ...WAYS],
    Object.keys(SHAPES).map((shape) => [shape, ...WAYS.map((it) => round(us[`${it}, ${shape}`]))]),
  );
  printTable(
    ['a route with no token', 'µs of CPU per request'],
    Object.keys(WITHOUT_TOKENS).map((name) => [name, round(us[name])]),
  );
  const against = (shape, way, limit) =>
    atMost(`${shape}, against ${way}`, us[`@Current(), ${shape}`] / us[`${way}, ${shape}`], limit);
  return [
    against('one useFactory token', 'nestjs-cls', 0.9),
    against('one useFactory token', 'request scope', 0.3),
    against('20 such tokens', 'nestjs-cls', 0.75),
    atMost('no token, against trackRequests', us['@Current() elsewhere'] / us.trackRequests, 1.05),
  ];
}
