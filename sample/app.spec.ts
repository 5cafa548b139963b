import { createHmac } from 'node:crypto';
import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, beforeEach, expect, it } from '@jest/globals';
import type { INestApplication } from '@nestjs/common';
import { Test, type TestingModuleBuilder } from '@nestjs/testing';
import { AppModule } from './app.module.js';
import { ExportFactory } from './exports/export.js';
import { Ledger } from './sales/ledger.js';
import { KeyStore } from './signing/key-store.js';

let app: INestApplication;
let spools: string;

beforeEach(async () => {
  process.env.SPOOL_DIRECTORY = spools = await mkdtemp(join(tmpdir(), 'spools-'));
});

afterEach(async () => {
  await app.close();
  await rm(spools, { recursive: true });
  delete process.env.SIGNING_ALGORITHM;
});

async function start(override = (builder: TestingModuleBuilder) => builder) {
  const module = await override(Test.createTestingModule({ imports: [AppModule] })).compile();
  app = module.createNestApplication();
  await app.listen(0, '127.0.0.1');
}

async function post(tenant: string, body: unknown) {
  return fetch(`${await app.getUrl()}/tenants/${tenant}/exports`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
  });
}

it("exports each tenant's own sales, in the format asked for", async () => {
  await start();
  const [north, south] = await Promise.all([
    post('north', { quarter: 3 }),
    post('south', { quarter: 3, format: 'json' }),
  ]);

  expect(await north.text()).toBe('item,cents\ntent,24900\nstove,5900\n');
  expect(await south.json()).toEqual([{ quarter: 3, item: 'kayak', cents: 61000 }]);
  expect((await post('west', { quarter: 3 })).status).toBe(404);
});

it('answers a bad body with 400 and the issues', async () => {
  await start();
  const response = await post('north', { quarter: 5, format: 'pdf' });

  expect(response.status).toBe(400);
  expect(await response.json()).toMatchObject({
    issues: [{ path: ['quarter'] }, { path: ['format'] }],
  });
  expect((await post('north', undefined)).status).toBe(400);
});

it('removes the spool file when the request ends', async () => {
  await start();
  expect(await (await post('north', { quarter: 2 })).text()).toContain('rope');
  for (let tries = 0; tries < 500 && (await readdir(spools)).length > 0; tries++) await sleep(10);

  expect(await readdir(spools)).toEqual([]);
});

it('totals every tenant in a background job', async () => {
  await start();
  const response = await fetch(`${await app.getUrl()}/digests`);

  expect(await response.json()).toEqual({ north: 32300, south: 61000 });
});

it('signs with the algorithm from the configuration and the key from the store', async () => {
  process.env.SIGNING_ALGORITHM = 'sha512';
  await start((builder) => builder.overrideProvider(KeyStore).useValue({ load: () => 'key' }));
  const response = await post('north', { quarter: 3 });
  const digest = createHmac('sha512', 'key')
    .update(await response.text())
    .digest('hex');

  expect(response.headers.get('x-signature')).toBe(`sha512=${digest}`);
});

it('takes an overridden dependency into products', async () => {
  const ledger = { tenants: () => [], salesOf: () => [{ quarter: 1, item: 'map', cents: 5 }] };
  await start((builder) => builder.overrideProvider(Ledger).useValue(ledger));

  expect(await (await post('any', { quarter: 1 })).text()).toBe('item,cents\nmap,5\n');
});

it('takes an overridden factory', async () => {
  const create = (body: unknown) => ({
    render: () => ({ type: 'text/plain', text: JSON.stringify(body), signature: '' }),
  });
  await start((builder) => builder.overrideProvider(ExportFactory).useValue({ create }));

  expect(await (await post('north', { quarter: 9 })).text()).toBe('{"quarter":9}');
});
