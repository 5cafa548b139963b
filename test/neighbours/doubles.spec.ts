import { createRequire } from 'node:module';
import { mock } from 'node:test';
import { createMock } from '@golevelup/ts-jest';
import { describe, expect, it, jest } from '@jest/globals';
import { Inject, Injectable } from '@nestjs/common';
import { MetadataScanner, REQUEST } from '@nestjs/core';
import { TestBed } from '@suites/unit';
import { mockObject } from '@vitest/mocker';
import * as vitest from '@vitest/spy';
import { ModuleMocker } from 'jest-mock';
import { Activator, Cached, Current, Factory, InScope } from 'nestjs-activator';
import { boot, withRoot } from '../behaviour/support/app.js';
import { Database, Report, Reports } from './reports.js';

const sinon: typeof import('sinon') = createRequire(import.meta.url)('sinon');

// createMock and Suites expect the global that Jest leaves out in ESM mode.
Object.assign(globalThis, { jest });

class KeptReports extends Cached(Factory(Report), { max: 5 }) {}

interface Tool {
  /** Makes one method of a real object give `result`. */
  stub(target: any, method: string, result: unknown): void;
  /** Lets it run, and gives the way to count its calls. */
  spy(target: any, method: string): () => number;
  /** Makes a double from the class alone, whose method gives `result`. */
  automock(type: any, method: string, result: unknown): unknown;
}

const jestLike = (spyOn: any): Omit<Tool, 'automock'> => ({
  stub: (target, method, result) => spyOn(target, method).mockReturnValue(result),
  spy(target, method) {
    const spy = spyOn(target, method);
    return () => spy.mock.calls.length;
  },
});

const giving = (double: any, method: string, result: unknown) => {
  double[method].mockReturnValue(result);
  return double;
};

const TOOLS: Record<string, Tool> = {
  Jest: {
    ...jestLike(jest.spyOn),
    automock(type, method, result) {
      const mocker = new ModuleMocker(globalThis);
      const Double: any = mocker.generateFromMetadata(mocker.getMetadata(type)!);
      return giving(new Double(), method, result);
    },
  },
  // These two packages are what `vi.spyOn` and `vi.mock` call.
  Vitest: {
    ...jestLike(vitest.spyOn),
    automock(type, method, result) {
      const globalConstructors = { Object, Function, RegExp, Array, Map };
      const { createMockInstance } = vitest;
      const { Double } = mockObject(
        { type: 'automock', globalConstructors, createMockInstance },
        { Double: type },
      );
      return giving(new Double(), method, result);
    },
  },
  Sinon: {
    stub: (target, method, result) => sinon.stub(target, method).returns(result),
    spy(target, method) {
      const spy = sinon.spy(target, method);
      return () => spy.callCount;
    },
    automock: (type, method, result) => sinon.createStubInstance<any>(type, { [method]: result }),
  },
  "Node's own mocks": {
    stub: (target, method, result) => mock.method(target, method, () => result),
    spy(target, method) {
      const spy = mock.method(target, method);
      return () => spy.mock.callCount();
    },
    // Node has no automock, so this lists the methods as Nest does.
    automock(type, method, result) {
      const double = Object.create(type.prototype);
      for (const name of new MetadataScanner().getAllMethodNames(type.prototype)) {
        mock.method(double, name, () => (name === method ? result : undefined));
      }
      return double;
    },
  },
  Suites: {
    ...jestLike(jest.spyOn),
    async automock(type, method, result) {
      class Consumer {}
      Reflect.defineMetadata('design:paramtypes', [type], Consumer);
      const { unitRef } = await TestBed.solitary(Consumer).compile();
      return giving(unitRef.get(type), method, result);
    },
  },
  createMock: {
    ...jestLike(jest.spyOn),
    automock: (_type, method, result) => giving(createMock<any>(), method, result),
  },
};

describe.each(Object.entries(TOOLS))('%s', (_, tool) => {
  describe.each<[string, any, string, unknown[]]>([
    ['a factory', Reports, 'create', ['Q3']],
    ['a cache', KeptReports, 'get', ['Q3']],
    ["a cache's create", KeptReports, 'create', ['Q3']],
    ['the activator', Activator, 'create', [Report, 'Q3']],
  ])('doubles %s', (_, type, method, args) => {
    const real = async () =>
      (await boot(withRoot({ providers: [Database, Reports, KeptReports] }))).get(type);

    it('with a stub', async () => {
      const target = await real();
      tool.stub(target, method, 'fake');

      expect(target[method](...args)).toBe('fake');
    });

    it('with a spy', async () => {
      const target = await real();
      const calls = tool.spy(target, method);

      expect((await target[method](...args)).title).toBe('Q3');
      expect(calls()).toBe(1);
    });

    it('with an automock', async () => {
      const double: any = await tool.automock(type, method, 'fake');

      expect(double[method](...args)).toBe('fake');
    });
  });
});

it("sees a spy that is put on a factory's class after start-up", async () => {
  const { create } = (await boot({ providers: [Database, Reports] })).get(Reports);
  const spy = jest.spyOn(Reports.prototype, 'create');
  expect(create('Q3').title).toBe('Q3');
  expect(spy).toHaveBeenCalledTimes(1);
  spy.mockRestore();

  expect(create('Q4').title).toBe('Q4');
});

it.each<any>([Reports, KeptReports])('lets Suites build the real %p', async (type) => {
  class Desk {
    constructor(readonly reports: Reports) {}
  }
  Reflect.defineMetadata('design:paramtypes', [type], Desk);
  const { unit, unitRef } = await TestBed.sociable(Desk).expose(type).compile();

  expect(unit.reports.create('Q3').db).toBe(unitRef.get(Database));
});

it('lets Suites build a service with @Current() and @InScope()', async () => {
  @Injectable()
  class Job {
    @Current() readonly property!: Reports;
    constructor(@Current() readonly db: Database) {}
    @InScope()
    async run() {
      return this.db.count();
    }
  }
  const { unit, unitRef } = await TestBed.solitary(Job).compile();
  giving(unitRef.get(Database), 'count', 7);

  expect(await unit.run()).toBe(7);
  expect(unit.property).toBe(unitRef.get(Reports));
});

it.each<[string, () => any]>([
  ['createMock', () => createMock<{ user: string }>({ user: 'ann' })],
  [
    'a catch-all proxy',
    () =>
      new Proxy<any>(
        { user: 'ann' },
        { get: (it, key) => (key === 'then' ? undefined : (it[key] ??= () => {})) },
      ),
  ],
])('takes a request from %s', async (_, mockRequest) => {
  @Injectable()
  class Policy {
    constructor(@Inject(REQUEST) readonly request: { user: string }) {}
  }
  const [activator, request] = [(await boot(withRoot())).get(Activator), mockRequest()];

  expect((await activator.forRequest(request).create(Policy)).request.user).toBe('ann');
  expect((await activator.forRequest(request).create(Policy)).request === request).toBe(true);
});
