import { readFileSync } from 'node:fs';
import { afterEach, expect, it } from '@jest/globals';
import type { INestApplication } from '@nestjs/common';
import { Test, type TestingModuleBuilder } from '@nestjs/testing';
import { AppModule } from './app.module.js';
import { ReportsJob } from './reports/reports.job.js';
import { Bookings } from './sales/booking.js';
import { Databases } from './storage/database.js';
import { Tenant } from './storage/tenant.js';

let app: INestApplication;
afterEach(() => app.close());

async function start(override = (builder: TestingModuleBuilder) => builder) {
  const module = await override(Test.createTestingModule({ imports: [AppModule] })).compile();
  app = module.createNestApplication();
  await app.listen(0, '127.0.0.1');
}

async function send(path: string, body?: string) {
  const post = { method: 'POST', headers: { 'content-type': 'application/json' }, body };
  return fetch(`${await app.getUrl()}${path}`, body === undefined ? {} : post);
}

const read = async (path: string) => (await send(path)).text();
const book = (tenant: string, ...items: string[]) =>
  send(
    `/tenants/${tenant}/sales`,
    JSON.stringify({ sales: items.map((item) => ({ item, cents: 10_000 })) }),
  );

it('gives the answers that the README prints under its curl lines', async () => {
  await start();
  const lines = /^\$ curl -s '?127\.0\.0\.1:3000([^\s']+)'?(?: --json '(.*)')?\n([^$`]*)/gm;
  const calls = [...readFileSync('README.md', 'utf8').matchAll(lines)];

  expect(calls.length).toBeGreaterThan(3);
  for (const [, path, body, answer] of calls) {
    expect((await (await send(path, body)).text()).trim()).toBe(answer.trim());
  }
});

it('books all of a request or none of it, for its own tenant', async () => {
  await start();
  const responses = await Promise.all([
    book('north', 'map', 'tent'),
    book('north', 'rope'),
    book('south', 'tent'),
  ]);

  expect(responses.map(({ status }) => status)).toEqual([409, 201, 201]);
  expect(await read('/tenants/north/report')).toBe('tent,24900\nstove,5900\nrope,10000\n');
  expect(await read('/tenants/south/report?format=json')).toBe(
    '[["kayak",61000],["tent",10000]]\n',
  );
});

it('refuses a bad body, format or tenant', async () => {
  await start();

  expect(await (await book('north', 'a,b')).json()).toMatchObject({
    issues: [{ path: ['sales', 0, 'item'] }],
  });
  expect((await send('/tenants/north/report?format=pdf')).status).toBe(400);
  expect((await send('/tenants/west/report')).status).toBe(404);
  expect((await book('west', 'map')).status).toBe(404);
});

it('lists the open tenants, and opens one again when it is asked for', async () => {
  await start();
  await app.get(Databases).evict('south');

  expect(await read('/tenants')).toBe('["north"]');
  expect(await read('/tenants/south/total')).toBe('{"cents":61000}');
  expect(await read('/tenants')).toBe('["north","south"]');
  expect((await send('/tenants/west/total')).status).toBe(404);
});

it('reports on every tenant in a job', async () => {
  await start();
  await book('south', 'map');
  await app.get(ReportsJob).run();

  expect(JSON.parse(await read('/highlights'))).toEqual({
    north: 'tent,24900',
    south: 'kayak,61000\nmap,10000',
  });
});

it('takes an overridden dependency into products, and an overridden factory', async () => {
  await start((builder) =>
    builder
      .overrideProvider(Tenant)
      .useValue({ id: 'south' })
      .overrideProvider(Bookings)
      .useValue({ create: () => ({ save: () => 7 }) }),
  );

  expect(await read('/tenants/any/report')).toBe('kayak,61000\n');
  expect(await (await book('any')).json()).toEqual({ booked: 7 });
});
