import { beforeEach, describe, expect, it } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import { Activator, Cached, Factory, initialize } from 'nestjs-activator';
import { boot, expectError, failure, logged, withRoot } from '../support/app.js';

const closed: string[] = [];
beforeEach(() => void closed.splice(0));

@Injectable()
class Client {
  name = 'shared';
  onModuleDestroy() {
    closed.push(this.name);
  }
  $disconnect() {}
}

@Injectable()
class Registry {
  constructor(readonly client: Client) {}
}

const literal = { provide: 'LITERAL', useValue: { onModuleDestroy: () => closed.push('literal') } };

describe.each<[string, (registry: Registry, literal: object) => unknown]>([
  ['what it has injected', (_, it) => it],
  ['what a dependency has injected', ({ client }) => client],
  ['a proxy of that', ({ client }) => new Proxy(client, {})],
  ['an object that inherits from that', ({ client }) => Object.create(client)],
  ['a shallow copy', (_, it) => ({ ...it, tenant: 'north' })],
])('a factory that gives %s', (_, give) => {
  const recipe = {
    inject: [Registry, 'LITERAL'] as const,
    useFactory: (registry: Registry, it: object) => () => give(registry, it),
  };
  const open = async (type: any) =>
    (await boot({ providers: [Client, Registry, literal, type] })).get(type);

  it('does not close it with a cache', async () => {
    const views = await open(Cached(Factory(recipe)));
    views.get();
    await views.clear();

    expect([...closed, ...logged]).toEqual([]);
  });

  it('does not close it as its owner', async () => {
    const views = await open(Factory(recipe, { dispose: 'shutdown' }));
    await views.release(views.create());

    expect([...closed, ...logged]).toEqual([]);
  });

  it('still calls its own disposer', async () => {
    const views = await open(Cached(Factory(recipe, { disposer: () => closed.push('view') })));
    views.get();
    await views.clear();

    expect(closed).toEqual(['view']);
  });
});

it('closes a new object of the same class as an injected one', async () => {
  const duplicate = () => new Proxy(Object.assign(new Client(), { name: 'own' }), {});
  const Clients = Cached(Factory({ inject: [Client], useFactory: () => duplicate }));
  const clients = (await boot({ providers: [Client, Clients] })).get(Clients);
  clients.get();
  await clients.clear();

  expect(closed).toEqual(['own']);
});

it("leaves another cache's product, and a view of it, to that cache", async () => {
  const Clients = Cached(Factory(Client));
  const useFactory = (clients: any) => (isView: boolean) =>
    isView ? new Proxy(clients.get(), {}) : clients.get();
  const Views = Cached(Factory({ inject: [Clients], useFactory }), { dependent: true });
  const app = await boot({ providers: [Clients, Views] });
  [true, false].forEach((it) => app.get(Views).get(it));
  await app.get(Views).clear();
  expect(closed).toEqual([]);
  await app.get(Clients).clear();

  expect(closed).toEqual(['shared']);
});

it('leaves a view that a constructor returns, in a scope and after a failed initializer', async () => {
  @Injectable()
  class View {
    constructor(client: Client) {
      return Object.create(client, {
        [initialize]: { value: (fails: boolean) => fails && JSON.parse('{') },
      });
    }
    [initialize](_fails: boolean) {}
  }
  const activator = (await boot(withRoot({ providers: [Client] }))).get(Activator);
  const scope = activator.createScope();
  await scope.create(View, false);
  await scope.with(Client, new Client()).create(View, false);
  await failure(() => scope.create(View, true));
  await scope.dispose();

  expect(closed).toEqual([]);
});

describe('primitive products', () => {
  const folders = (name: string) =>
    Factory(
      { useFactory: () => (path: string) => path },
      { dispose: 'request', disposer: (path) => closed.push(`${name} ${path}`) },
    );

  it('are each disposed, and released through their own factory', async () => {
    const [One, Other] = [folders('one'), folders('other')];
    const scope = (await boot(withRoot({ providers: [One, Other] }))).get(Activator).createScope();
    const [one, other] = [await scope.resolve(One), await scope.resolve(Other)];
    [one, one, one, other].forEach((it) => it.create('tmp'));
    await one.release('tmp');
    await expectError(() => one.release('elsewhere'), 'NOT_OWNED');
    await scope.dispose();

    expect(closed).toEqual(['one tmp', 'other tmp', 'one tmp', 'one tmp']);
  });

  it('can be released from a cache', async () => {
    const cache = new (Cached(folders('cached')))();
    await cache.release(cache.get('tmp'));

    expect(closed).toEqual(['cached tmp']);
    expect(cache.entries()).toEqual([]);
  });
});
