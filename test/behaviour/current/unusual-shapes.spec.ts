import { expect, it } from '@jest/globals';
import { forwardRef, Inject, Injectable, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { Current, InScope } from 'nestjs-activator';
import { boot } from '../support/app.js';

@Injectable()
class Job {
  constructor(@Current() @Inject('TOKEN') private readonly token: any) {}

  @InScope()
  async read(_tenant: string) {
    return this.token;
  }
}

it('builds a token that injects a transient', async () => {
  const providers = [
    { provide: 'LOG', scope: Scope.TRANSIENT, useFactory: () => 'log' },
    { provide: 'TOKEN', inject: [REQUEST, 'LOG'], useFactory: (...all: unknown[]) => all },
  ];

  expect(await (await boot({ providers: [Job, ...providers] })).get(Job).read('north')).toEqual([
    'north',
    'log',
  ]);
});

it('builds a token that names a request-scoped provider through forwardRef', async () => {
  @Injectable({ scope: Scope.REQUEST })
  class Tenant {
    constructor(@Inject(REQUEST) readonly id: string) {}
  }
  const token: any = { provide: 'TOKEN', inject: [forwardRef(() => Tenant)], useFactory: Object };
  const job = (await boot({ providers: [Job, Tenant, token] })).get(Job);

  expect(await job.read('north')).toBeInstanceOf(Tenant);
});

it('ends the scope of an iterator that has no return method', async () => {
  @Injectable()
  class Feed {
    @InScope()
    rows(): AsyncIterableIterator<number> {
      const rows = { next: async () => ({ value: 1 }), [Symbol.asyncIterator]: () => rows };
      return rows as any;
    }
  }
  const rows = (await boot({ providers: [Feed] })).get(Feed).rows();

  expect(await rows.next()).toEqual({ value: 1 });
  expect(await rows.return?.()).toEqual({ done: true, value: undefined });
});
