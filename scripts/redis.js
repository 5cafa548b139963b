import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';

/** Starts a Redis on a free port of loopback, which keeps nothing and ends with this process. */
export async function startRedis(directory) {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');

  const flags = ['--port', port, '--bind', '127.0.0.1', '--save', '', '--dir', directory];
  const server = spawn('redis-server', flags, { stdio: ['ignore', 'pipe', 'inherit'] });
  const stop = () => server.kill();
  process.once('exit', stop);
  await new Promise((ready, fail) => {
    server.stdout.on('data', (text) => /ready to accept/i.test(text) && ready());
    server.once('error', () => fail(new Error('The matrix needs redis-server on the PATH.')));
    server.once('exit', (code) => fail(new Error(`redis-server ended with code ${code}.`)));
  });
  return { port, stop };
}
