import { beforeEach } from '@jest/globals';
import { ForbiddenException, Inject, Injectable, Scope, type ModuleMetadata } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { ActivatorModule, Current, provideInstance } from 'nestjs-activator';
import { launch } from '../support/server.js';
import { sleep } from '../support/time.js';

export const events: string[] = [];
beforeEach(() => void events.splice(0));

@Injectable({ scope: Scope.REQUEST })
export class Tenant {
  readonly id: string;
  constructor(@Inject(REQUEST) source: any) {
    this.id = source?.tenant ?? source?.headers?.tenant;
  }
}

export class Db {
  constructor(readonly tenant: string) {}
}

export const db = {
  provide: Db,
  inject: [Tenant],
  async useFactory({ id }: Tenant) {
    events.push(`open ${id}`);
    await sleep(1);
    if (!id) throw new ForbiddenException('no tenant');
    return new Db(id);
  },
};

@Injectable()
export class Transaction {
  isOpen = true;
  constructor(readonly tenant: Tenant) {}
  async [Symbol.asyncDispose]() {
    await sleep(1);
    this.isOpen = false;
    events.push(`close ${this.tenant.id}`);
    if (this.tenant.id === 'stuck') throw new Error('stuck');
  }
}

export const transaction = provideInstance(Transaction, { dispose: 'request' });

@Injectable()
export class Orders {
  constructor(@Current() readonly db: Db) {}
  async list() {
    await sleep(1);
    return this.db.tenant;
  }
}

export const codeOf = (read: () => unknown) => {
  try {
    read();
    return 'read';
  } catch (error: any) {
    return error.code ?? error.message;
  }
};

export async function start({ imports = [], providers = [], controllers }: ModuleMetadata) {
  const { app, ask } = await launch(new ExpressAdapter(), {
    imports: [ActivatorModule.forRoot({ trackRequests: true, afterEnd: 'allow' }), ...imports],
    providers: [Tenant, db, Orders, ...providers],
    controllers,
  });
  return { app, get: (path = '', tenant = 'north') => ask(`/${path}`, tenant ? { tenant } : {}) };
}
