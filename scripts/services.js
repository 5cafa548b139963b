// The servers that the matrix needs. Each listens on loopback, keeps nothing, and ends with this process.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}

export async function startRedis(directory) {
  const port = await freePort();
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

/** Debian keeps the server's programs off the PATH. */
function postgresProgram(name) {
  if (spawnSync(name, ['--version']).status === 0) return name;
  const root = '/usr/lib/postgresql';
  const versions = existsSync(root) ? readdirSync(root) : [];
  const found = versions.map((it) => join(root, it, 'bin', name)).findLast(existsSync);
  if (!found) throw new Error(`The matrix needs PostgreSQL's ${name} on the PATH.`);
  return found;
}

export async function startPostgres() {
  const port = await freePort();
  const directory = mkdtempSync(join(tmpdir(), 'activator-postgres-'));
  // PostgreSQL refuses to run as root.
  const user = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : {};
  if (user.uid) chownSync(directory, user.uid, user.gid);
  const run = (name, ...flags) =>
    execFileSync(postgresProgram(name), ['-D', 'data', ...flags], { cwd: directory, ...user });

  run('initdb', '--username=postgres', '--auth=trust', '--no-sync', '--locale=C');
  const settings = `-p ${port} -h 127.0.0.1 -k '' -c max_connections=200`;
  run('pg_ctl', 'start', '--wait', '--log=log', '-o', settings);
  const stop = () => {
    if (!existsSync(directory)) return;
    run('pg_ctl', 'stop', '--wait', '--mode=immediate');
    rmSync(directory, { recursive: true });
  };
  process.once('exit', stop);
  return { port, stop };
}
