// The application that the soak runs against. Each request opens two products for as long as it
// lasts, and one in a scope of its own.
import { setTimeout as sleep } from 'node:timers/promises';
import { Controller, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { Activator, ActivatorModule, Factory, initialize } from 'nestjs-activator';
import { route } from './client.js';
import { declareModule, decorate } from './fixtures.js';

export const tally = {
  opened: 0,
  disposed: 0,
  disposedTwice: 0,
  crossed: 0,
  thrown: 0,
  rejected: 0,
};

/** What to do as soon as a request arrives, by its number. */
export const arrivals = new Map();

/** Distinct primes, so that every combination occurs on both routes. */
export const fateOf = (n) => ({
  failsToOpen: n % 7 === 0,
  failsToClose: n % 11 === 0,
  aborts: n % 13 === 0,
});

class Visit {
  constructor(request) {
    this.n = Number(request.query.n);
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
    if (this.visit.n !== this.n) tally.crossed++;
    if (mayFail && fateOf(this.n).failsToOpen) throw new Error('The initializer failed');
  }

  async [Symbol.asyncDispose]() {
    tally[this.isOpen ? 'disposed' : 'disposedTwice']++;
    this.isOpen = false;
    await sleep(this.n % 3);
    if (!fateOf(this.n).failsToClose) return;
    tally.thrown++;
    throw new Error('The disposer failed');
  }
}

decorate(Visit, [REQUEST], { scope: Scope.REQUEST });
decorate(Lease, [Visit, String]);
class Leases extends Factory(Lease, { dispose: 'request' }) {}

class Work {
  constructor(visit, leases, activator) {
    Object.assign(this, { visit, leases, activator });
  }

  async get(request) {
    const n = Number(request.query.n);
    const leases = [await this.leases.create(n, false), await this.leases.create(n, true)];
    const scope = this.activator.createScope({ query: { n } });
    leases.push(await scope.create(Lease, n, false));
    await scope.dispose().catch(({ errors }) => (tally.rejected += errors.length));
    return [this.visit, ...leases.map((lease) => lease.visit)].map((it) => it.n).join(' ');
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

route(decorate(Work, [Visit, Leases, Activator]), 'get', 'scoped');
route(decorate(Singleton, [Activator]), 'get', 'singleton');
const controllers = [Work, Singleton];
for (const controller of controllers) Controller()(controller);

export const SoakModule = declareModule({
  imports: [ActivatorModule.forRoot()],
  controllers,
  providers: [Visit, Leases],
});
