import { get, type IncomingMessage } from 'node:http';
import type { INestApplication, ModuleMetadata } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { closeLater, compile, logger, nestFactory, withRoot } from './app.js';

export const platforms: [string, () => any][] = [
  ['Express', () => new ExpressAdapter()],
  ['Fastify', () => new FastifyAdapter({ forceCloseConnections: true })],
];

/** Serves a module on loopback, with the global activator. */
export async function serve(
  adapter: any,
  metadata: ModuleMetadata,
  prepare?: (app: INestApplication) => unknown,
) {
  const module = await compile(withRoot(metadata));
  const app = closeLater(
    module.createNestApplication(adapter, { logger, forceCloseConnections: true }),
  );
  await prepare?.(app);
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  const json = async (path: string, init?: RequestInit): Promise<any> =>
    JSON.parse(await (await fetch(url + path, init)).text());
  return { app, url, json };
}

/** Serves a module on loopback as production does. Closing it lets running requests finish. */
export async function launch(
  adapter: any,
  metadata: ModuleMetadata,
  prepare?: (app: INestApplication) => unknown,
) {
  const app: INestApplication = await nestFactory.http(metadata, adapter, {
    forceCloseConnections: false,
  });
  await prepare?.(app);
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  const ask = (path = '/', headers = {}) =>
    new Promise<string>((resolve, reject) => {
      const read = async (response: IncomingMessage) =>
        resolve((await response.toArray()).join(''));
      get(url + path, { headers, agent: false }, (it) => void read(it)).on('error', reject);
    });
  return { app, url, ask };
}
