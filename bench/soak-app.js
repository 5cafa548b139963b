// The application that the soak runs against. Each request opens three products for as long as it
// lasts and one in a scope of its own, and uses its tenant's pool from a cache. Its stages go on from
// the callbacks of one connection that all tenants share, and each checks which request is current.
// Some routes read their request through `@Current()`, stream their reply, or take an upload.
import { setTimeout as sleep } from 'node:timers/promises';
import { Controller, Post, Query, Scope, UseGuards, UseInterceptors } from '@nestjs/common';
import { APP_FILTER, BaseExceptionFilter, REQUEST } from '@nestjs/core';
import {
  Activator,
  ActivatorModule,
  Cached,
  Current,
  Factory,
  initialize,
  InScope,
} from 'nestjs-activator';
import { firstValueFrom, map, mergeMap, tap } from 'rxjs';
import { route } from './client.js';
import { declareModule, decorate } from './fixtures.js';
import { SharedConnection } from './shared-connection.js';

export const tally = {
  opened: 0,
  disposed: 0,
  disposedTwice: 0,
  usedAfterDisposal: 0,
  crossed: 0,
  stagesChecked: 0,
  fieldsRead: 0,
  streamsEnded: 0,
  uploadsBroken: 0,
  thrown: 0,
  rejected: 0,
};

/** What to do as soon as a request arrives, by its number. */
export const arrivals = new Map();

/** Distinct primes, so that every combination occurs on each route. */
export const fateOf = (n) => ({
  failsToOpen: n % 7 === 0,
  failsToClose: n % 11 === 0,
  aborts: n % 13 === 0,
});

export const connection = new SharedConnection();

/** On Fastify, a middleware's request has no parsed query. */
const numberOf = (request) => Number(request.query?.n ?? /n=(\d+)/.exec(request.originalUrl)[1]);

let activator;

/** Counts a crossing unless the request or scope with this number is the current one. */
function check(n) {
  tally.stagesChecked++;
  const current = activator.current({ optional: true });
  if (!current) tally.crossed++;
  void current?.resolve(REQUEST).then((request) => numberOf(request) === n || tally.crossed++);
}

const checkHost = (host) => check(numberOf(host.switchToHttp().getRequest()));

function middleware(request, _response, next) {
  check(numberOf(request));
  connection.ask(() => next());
}

const guard = {
  canActivate(context) {
    checkHost(context);
    return connection.reply().pipe(map(() => true));
  },
};

const interceptor = () => ({
  intercept(context, next) {
    const hear = () => checkHost(context);
    hear();
    return connection
      .reply()
      .pipe(mergeMap(() => next.handle().pipe(tap({ next: hear, error: hear }))));
  },
});

const pipe = { transform: (n) => check(Number(n)) };

class Filter extends BaseExceptionFilter {
  catch(error, host) {
    checkHost(host);
    super.catch(error, host);
  }
}

class Visit {
  constructor(request) {
    this.n = numberOf(request);
    check(this.n);
    arrivals.get(this.n)?.();
    arrivals.delete(this.n);
  }
}

class Lease {
  constructor(visit, n) {
    Object.assign(this, { visit, n, isOpen: true });
    tally.opened++;
  }

  async [initialize](mayFail) {
    await sleep(this.n % 5);
    check(this.n);
    if (this.visit.n !== this.n) tally.crossed++;
    if (mayFail && fateOf(this.n).failsToOpen) throw new Error('The initializer failed');
  }

  async [Symbol.asyncDispose]() {
    tally[this.isOpen ? 'disposed' : 'disposedTwice']++;
    this.isOpen = false;
    await sleep(this.n % 3);
    check(this.n);
    if (!fateOf(this.n).failsToClose) return;
    tally.thrown++;
    throw new Error('The disposer failed');
  }
}

decorate(Visit, [REQUEST], { scope: Scope.REQUEST });
decorate(Lease, [Visit, String]);
class Leases extends Factory(Lease, { dispose: 'request' }) {}

class CurrentLeases extends Factory(Lease, { dispose: 'request', context: 'current' }) {}

const TENANTS = 10_000;

/** Runs of three requests share a tenant, so there are hits, shared creations and evictions. */
const tenantOf = (n) => Math.floor(n / 3) % TENANTS;

class Pool {
  constructor(tenant) {
    Object.assign(this, { tenant, isOpen: true, ballast: new Array(1000).fill(tenant) });
    tally.opened++;
  }

  async [initialize]() {
    await sleep(this.tenant % 3);
  }

  end() {
    tally[this.isOpen ? 'disposed' : 'disposedTwice']++;
    this.isOpen = false;
  }
}

decorate(Pool, [String]);
export class Pools extends Cached(Factory(Pool, { disposer: (pool) => pool.end() }), {
  max: 100,
}) {}

class Work {
  constructor(visit, leases, current, pools, activator) {
    Object.assign(this, { visit, leases, current, pools, activator });
  }

  async get(request) {
    const n = numberOf(request);
    check(n);
    const pool = await this.pools.get(tenantOf(n));
    if (pool.tenant !== tenantOf(n)) tally.crossed++;
    const leases = [await this.leases.create(n, false), await this.current.create(n, true)];
    leases.push(await this.leases.create(n, false));
    if (n % 17 === 0) await this.pools.evict(tenantOf(n));
    const scope = this.activator.createScope({ query: { n } });
    leases.push(await scope.run(() => this.current.create(n, false)));
    tally.usedAfterDisposal += [pool, ...leases].filter((it) => !it.isOpen).length;
    await scope.dispose().catch(({ errors }) => (tally.rejected += errors.length));
    const numbers = [this.visit, ...leases.map((lease) => lease.visit)].map((it) => it.n);
    return connection.reply().pipe(map(() => numbers.join(' ')));
  }
}

class Singleton {
  constructor(activator) {
    this.activator = activator;
  }

  async get(request) {
    return (await this.activator.forRequest(request).create(Work)).get(request);
  }
}

/** A singleton, with a field that follows the request, and a method that has its own scope. */
class Reader {
  constructor(visit, leases) {
    Object.assign(this, { visit, leases });
  }

  read(n) {
    tally.fieldsRead++;
    if (this.visit.n !== n) tally.crossed++;
    return this.visit.n;
  }

  /** Its scope has a number that no request has, and whose lease does not fail to close. */
  async job(n) {
    const lease = await this.leases.create(n, false);
    await firstValueFrom(connection.reply());
    if (!lease.isOpen) tally.usedAfterDisposal++;
    return this.read(n);
  }
}
Current()(decorate(Reader, [Visit, CurrentLeases]), undefined, 0);
const job = Object.getOwnPropertyDescriptor(Reader.prototype, 'job');
InScope((n) => ({ query: { n } }))(Reader.prototype, 'job', job);
Object.defineProperty(Reader.prototype, 'job', job);

class Marked {
  constructor(reader, leases) {
    Object.assign(this, { reader, leases });
  }

  async get(request) {
    const n = numberOf(request);
    await this.leases.create(n, true);
    await this.reader.job(11 * (n + 1e6) + 1);
    await firstValueFrom(connection.reply());
    return Array.from({ length: 5 }, () => this.reader.read(n)).join(' ');
  }
}

class Streamed extends Marked {
  async get(request) {
    const n = numberOf(request);
    return this.rows(n, await this.leases.create(n, true));
  }

  async *rows(n, lease) {
    try {
      for (let row = 0; row < 5; row++) {
        yield `${row > 0 ? ' ' : ''}${this.reader.read(n)}`;
        await firstValueFrom(connection.reply());
      }
    } finally {
      await sleep(1);
      tally.streamsEnded++;
      if (!lease.isOpen) tally.usedAfterDisposal++;
    }
  }
}

class Uploaded extends Marked {
  async get(request) {
    const answer = await super.get(request);
    await (request.raw ?? request).toArray().catch(() => tally.uploadsBroken++);
    return answer;
  }
}

for (const type of [Marked, Streamed, Uploaded]) {
  route(decorate(type, [Reader, CurrentLeases]), 'get', type.name.toLowerCase());
}
Post('uploaded')(Uploaded.prototype, 'get', { value: Uploaded.prototype.get });
route(decorate(Work, [Visit, Leases, CurrentLeases, Pools, Activator]), 'get', 'scoped');
route(decorate(Singleton, [Activator]), 'get', 'singleton');
const controllers = [Work, Singleton, Marked, Streamed, Uploaded];
for (const controller of controllers) {
  Controller()(controller);
  UseGuards(guard, guard)(controller);
  UseInterceptors(interceptor(), interceptor())(controller);
  Query('n', pipe)(controller.prototype, 'get', 1);
}

export const SoakModule = declareModule({
  imports: [ActivatorModule.forRoot({ trackRequests: true, afterEnd: 'refuse' })],
  controllers,
  providers: [
    ...[Visit, Leases, CurrentLeases, Pools, Reader],
    { provide: APP_FILTER, useClass: Filter },
    { provide: 'ACTIVATOR', inject: [Activator], useFactory: (it) => (activator = it) },
  ],
});
SoakModule.prototype.configure = (consumer) =>
  consumer.apply(middleware, middleware).forRoutes(...controllers);
