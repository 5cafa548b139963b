import type { INestApplication, ModuleMetadata } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { closeLater, compile, logger, withRoot } from './app.js';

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
