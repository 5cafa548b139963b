import type { FactoryProvider } from '@nestjs/common';
import { InvalidParametersError, kindOf, nameOf } from '../common/errors.js';
import { isRecord, type Callable } from '../common/objects.js';
import { assertClass, assertFunction, assertOptions, invalidOption } from '../common/options.js';
import { readInjectList, type Supplier } from '../marks/inject-list.js';
import { copyFields } from '../marks/packages/copy-fields.js';
import { readPackage } from '../marks/packages/package-class.js';
import type { PackageMark } from '../marks/packages/parameter-package.js';
import { identityOf } from '../nest/identity.js';
import { toInjectList, type Injection } from '../nest/metadata.js';

/** One source of `providePackage`: some of the fields, as they are or from other providers. */
export type PackageSource<Input, List> =
  | { useValue: Partial<Input>; inject?: never; useFactory?: never }
  | {
      useValue?: never;
      inject?: List;
      useFactory: Supplier<List, Partial<Input>>;
    };

interface FieldReader {
  readonly injections: Injection[];
  readonly read: Callable<unknown>;
}

/**
 * Provides a package under its class. The sources merge in order, and then the schema runs. A field
 * that is `undefined` leaves an earlier source's value in place.
 *
 * @example
 * providePackage(
 *   RepoOptions,
 *   { useValue: { mode: 'live' } },
 *   { inject: [Keys], useFactory: async (keys) => ({ key: await keys.load() }) },
 * );
 */
export function providePackage<Package, Input, const Lists extends readonly unknown[]>(
  type: { prototype: Package & PackageMark<Input> } & (new (...args: never) => Package),
  ...sources: { [K in keyof Lists]: PackageSource<Input, Lists[K]> }
): FactoryProvider<Package>;
export function providePackage(type: unknown, ...given: unknown[]): FactoryProvider {
  assertClass(type, 'providePackage()');
  const action = `providePackage(${nameOf(type)})`;
  const spec = readPackage(type);
  if (!spec) {
    throw invalidOption(
      action,
      'needs a class that extends ParameterPackage(). For any other, use provideInstance()',
    );
  }
  const sources = given.map((source) => readSource(source, action));

  const useFactory = async (...values: unknown[]): Promise<unknown> => {
    const fields = new Map<PropertyKey, unknown>();
    for (const [index, { injections, read }] of sources.entries()) {
      const part = await read(...values.splice(0, injections.length));
      for (const [key, value] of entriesOf(part, index, action)) {
        if (value !== undefined) fields.set(key, value);
      }
    }
    return spec.parse(type, Object.fromEntries(fields), 'providePackage()');
  };
  const inject = toInjectList(sources.flatMap(({ injections }) => injections));
  const identity = given.map((source) =>
    identityOf(...Object.values<unknown>(source as Record<string, unknown>)),
  );
  return { provide: type, inject, useFactory, ...{ identity } };
}

function readSource(source: unknown, action: string): FieldReader {
  const isValue = typeof source === 'object' && source !== null && 'useValue' in source;
  assertOptions(source, isValue ? ['useValue'] : ['useValue', 'inject', 'useFactory'], action);
  if (isValue) return { injections: [], read: () => source.useValue };
  const { inject, useFactory } = source as { inject?: unknown; useFactory: Callable };
  assertFunction(useFactory, 'useFactory', action);
  return { injections: readInjectList(inject, action), read: useFactory };
}

function entriesOf(part: unknown, index: number, action: string): [PropertyKey, unknown][] {
  if (isRecord(part)) {
    const fields = Object.create(null) as Record<PropertyKey, unknown>;
    copyFields(fields, part);
    return Reflect.ownKeys(fields).map((key) => [key, fields[key]]);
  }
  const message = `Expected an object, but got ${kindOf(part)}`;
  throw new InvalidParametersError(
    `The source at index [${index}] of ${action} gave ${kindOf(part)}. Give an object of fields.`,
    [{ message }],
  );
}
