import { afterEach, expect } from '@jest/globals';
import { Logger, Module, type ModuleMetadata, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Test, type TestingModule, type TestingModuleBuilder } from '@nestjs/testing';
import { Activator, ActivatorError, ActivatorModule, Factory } from 'nestjs-activator';

const open: { close(): Promise<unknown> }[] = [];

/** What Nest's Logger was given as errors and warnings during the current test. */
export const logged: string[] = [];

// On a busy machine, Nest 10 warns that a module is slow to serialize.
const note = (text: unknown) => /to serialize/.test(String(text)) || logged.push(String(text));
export const logger = { log: () => undefined, warn: note, error: note };

afterEach(async () => {
  for (const app of open.splice(0).reverse()) await app.close();
  logged.length = 0;
});

export function closeLater<T extends { close(): Promise<unknown> }>(app: T): T {
  open.push(app);
  return app;
}

export type Customize = (builder: TestingModuleBuilder) => TestingModuleBuilder;

export async function compile(metadata: ModuleMetadata, customize: Customize = (it) => it) {
  Logger.overrideLogger(logger);
  return customize(Test.createTestingModule(metadata)).setLogger(logger).compile();
}

export async function boot(metadata: ModuleMetadata, customize?: Customize) {
  return closeLater(await (await compile(metadata, customize)).init());
}

export function withRoot(metadata: ModuleMetadata = {}): ModuleMetadata {
  return { ...metadata, imports: [ActivatorModule.forRoot(), ...(metadata.imports ?? [])] };
}

export async function bootActivator(metadata?: ModuleMetadata) {
  return (await boot(withRoot(metadata))).get(Activator);
}

export function defineModule(metadata: ModuleMetadata, name = 'SomeModule'): Type {
  const module = { [name]: class {} }[name];
  Module(metadata)(module);
  return module;
}

/** A way to make an application. The two set up its adapter and its providers in opposite orders. */
export interface Launcher {
  name: string;
  http(metadata: ModuleMetadata, adapter: any, options?: object): Promise<any>;
  microservice(metadata: ModuleMetadata, options: object): Promise<any>;
}

const serverOptions = { logger, abortOnError: false, forceCloseConnections: true };

export const nestFactory: Launcher = {
  name: 'NestFactory',
  http: async (metadata, adapter, options) =>
    closeLater(
      await NestFactory.create(defineModule(metadata), adapter, { ...serverOptions, ...options }),
    ),
  microservice: async (metadata, options) =>
    closeLater(
      await NestFactory.createMicroservice(defineModule(metadata), {
        ...serverOptions,
        ...options,
      }),
    ),
};

export const testingModule: Launcher = {
  name: 'a testing module',
  http: async (metadata, adapter, options) =>
    closeLater(
      (await compile(metadata)).createNestApplication(adapter, { ...serverOptions, ...options }),
    ),
  microservice: async (metadata, options) =>
    closeLater((await compile(metadata)).createNestMicroservice({ ...options, logger })),
};

interface Opened<T> {
  app: TestingModule;
  create: (...args: unknown[]) => Promise<T>;
}

type Door = <T>(
  type: Type<T>,
  metadata?: ModuleMetadata,
  customize?: Customize,
) => Promise<Opened<T>>;

const throughFactory: Door = async (type, metadata = {}, customize) => {
  class Products extends Factory(type as Type) {}
  const providers = [...(metadata.providers ?? []), Products];
  const app = await boot({ ...metadata, providers }, customize);
  return { app, create: async (...args) => app.get<any>(Products).create(...args) };
};

const throughActivator: Door = async (type, metadata = {}, customize) => {
  const imports = [...(metadata.imports ?? []), ActivatorModule.forFeature()];
  const app = await boot({ ...metadata, imports }, customize);
  return { app, create: (...args) => app.get<any>(Activator).create(type, ...args) };
};

/** The two ways to build a class in a module, for cases that must hold for both. */
export const doors: [string, Door][] = [
  ['a factory', throughFactory],
  ['the activator', throughActivator],
];

/** Whatever the action throws or rejects with. */
export async function failure(action: () => unknown): Promise<any> {
  try {
    await action();
  } catch (error) {
    return error;
  }
  throw new Error('Expected a failure, but the action succeeded');
}

export async function expectError(action: () => unknown, code: string, ...phrases: string[]) {
  const error = await failure(action);
  if (!(error instanceof ActivatorError)) throw error;
  expect({ code: error.code, message: error.message }).toMatchObject({ code });
  for (const phrase of phrases) expect(error.message).toContain(phrase);
  return error;
}
