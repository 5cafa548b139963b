import type { Abstract, Type } from '@nestjs/common';
import type { Arguments, CheckedChoice, Creation } from '../../marks/arguments.js';
import type { FactoryInstance } from '../factory.types.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- every factory must fit */
type AnyFactory = Pick<FactoryInstance<any, any>, 'with' | 'release'> & {
  create: (...args: any) => unknown;
};
/* eslint-enable @typescript-eslint/no-explicit-any */

/** The `create` of one entry of a table: a factory's own, or the one that a class would get. */
type EntryCreate<Entry> = Entry extends new (...args: never) => AnyFactory
  ? Entry extends new (...args: never) => { create: infer Create }
    ? Create
    : never
  : (...args: Arguments<Entry>) => Creation<Entry>;

/** The arguments that fit every one of these entries. */
type EntryArguments<Entry> =
  EntryCreate<Entry> extends infer Create
    ? [Create] extends [(...args: infer Common) => unknown]
      ? Common
      : never
    : never;

type EntryResult<Entry> =
  EntryCreate<Entry> extends infer Create
    ? Create extends (...args: never) => infer Result
      ? Result
      : never
    : never;

/** What a table's entries give, once awaited. */
export type TableProduct<Table> = Awaited<EntryResult<Table[keyof Table]>>;

/** Refuses each entry that `Factory(entry)` would refuse. */
export type CheckedTable<Table> = { [Key in keyof Table]: CheckedChoice<Table[Key]> };

/**
 * The instance type of `Factory({ oneOf })`.
 *
 * @example
 * if (formats.has(text)) formats.create(text, sales);
 */
export interface OneOfFactory<Table, IsAsync = false> {
  /** Builds the entry with this key. For a union of keys, the arguments must fit each of them. */
  readonly create: <Key extends keyof Table>(
    key: Key,
    ...args: EntryArguments<Table[Key]>
  ) => IsAsync extends true ? Promise<Awaited<EntryResult<Table[Key]>>> : EntryResult<Table[Key]>;

  /** Whether the table has this key. */
  has(key: unknown): key is keyof Table;

  /** A factory whose entries get `value` wherever they inject `token`. This one is unchanged. */
  with<T, Value extends T>(
    token: Type<T> | Abstract<T> | string | symbol,
    value: Value,
    options?: { deep?: boolean },
  ): this;

  // Not inherited: TypeScript 7 would find a circle where an entry injects its own table.
  /** Disposes a product that this factory owns now, and forgets it. */
  release: FactoryInstance<never, TableProduct<Table>>['release'];
}
