import { compile } from '../../common/compile.js';
import { ActivatorError, kindOf, listOf, nameOf } from '../../common/errors.js';
import { rejecting, type Create } from '../../common/objects.js';
import type { Override } from '../../engine/plan/plan.js';
import { unusedOverride } from '../../engine/plan/problems.js';
import type { ProductBuilder } from '../../engine/product-builder.js';
import type { Sources } from '../../engine/run/slots.js';
import type { Provider } from '../../nest/provider.js';

type Dispatch = (creates: Create[]) => Create;

/** Picks a builder by the first argument, and gives it the others. */
export class OneOfBuilder implements ProductBuilder {
  readonly name: string;
  private dispatch?: Dispatch;

  constructor(
    private readonly indexes: ReadonlyMap<unknown, number>,
    private readonly entries: readonly ProductBuilder[],
  ) {
    this.name = `one of ${listOf(entries.map((it) => it.name))}`;
  }

  checkWiring(): Provider[] {
    return this.entries.flatMap((entry, index) => {
      try {
        return entry.checkWiring();
      } catch (error) {
        if (!(error instanceof ActivatorError)) throw error;
        const [key] = [...this.indexes].find(([, at]) => at === index) ?? [];
        const message = `In the entry ${nameOf(key)} of Factory({ oneOf }): ${error.message}`;
        throw new ActivatorError(error.code, message);
      }
    });
  }

  check(overrides: readonly Override[], awaited?: boolean): { isAsync: boolean } {
    const unused = overrides.find((it) => !this.entries.some((entry) => entry.uses(it)));
    if (unused) throw unusedOverride(unused.token, this.name);
    const plans = this.entries.map((entry) =>
      entry.check(
        overrides.filter((it) => entry.uses(it)),
        awaited,
      ),
    );
    return { isAsync: plans.every((plan) => plan.isAsync) };
  }

  uses(override: Override): boolean {
    return this.entries.some((entry) => entry.uses(override));
  }

  /** The key of a numeric enum counts in both of its forms, and is given here as the number. */
  essentialArguments([key, ...args]: unknown[]): unknown[] {
    const index = this.indexes.get(key);
    if (index === undefined) return [key, ...args];
    const isNumeric = typeof key === 'string' && this.indexes.get(Number(key)) === index;
    return [isNumeric ? Number(key) : key, ...this.entries[index].essentialArguments(args)];
  }

  isProduct(thenable: object): boolean {
    return this.entries.some((entry) => entry.isProduct(thenable));
  }

  isReady(sources: Sources): boolean {
    return this.entries.every((entry) => entry.isReady(narrow(sources, entry)));
  }

  createFunction(sources: Sources): Create {
    this.dispatch ??=
      this.generate() ??
      ((creates) =>
        (key, ...args) =>
          creates[this.indexOf(key)](...args));
    const create = this.dispatch(this.entries.map((it) => it.createFunction(narrow(sources, it))));
    return this.check(sources.overrides).isAsync ? rejecting(create) : create;
  }

  async create(sources: Sources, [key, ...args]: unknown[]): Promise<unknown> {
    const entry = this.entries[this.indexOf(key)];
    return entry.create(narrow(sources, entry), args);
  }

  private indexOf(key: unknown): number {
    const index = this.indexes.get(key);
    if (index !== undefined) return index;
    const known = [...this.indexes.keys()].filter((it) => typeof it !== 'number').map(nameOf);
    throw new ActivatorError(
      'UNKNOWN_KEY',
      `The factory of ${this.name} got an unknown key (${kindOf(key)}). Its keys are ` +
        `${listOf(known, 20)}. Test a key from outside with has().`,
    );
  }

  /** A `switch`, so that V8 sees one target at each call and can inline it. */
  private generate(): Dispatch | undefined {
    const cases = [...this.indexes.values()].map(
      (to, at) => `case key${at}: return create${to}(...args);`,
    );
    const keys = Object.fromEntries([...this.indexes.keys()].map((key, at) => [`key${at}`, key]));
    return compile(
      { ...keys, indexOf: (key: unknown) => this.indexOf(key) },
      `return (creates) => {
        ${this.entries.map((_, at) => `const create${at} = creates[${at}];`).join('')}
        return (key, ...args) => {
          switch (key) { ${cases.join('\n')} default: return creates[indexOf(key)](...args); }
        };
      };`,
    );
  }
}

function narrow(sources: Sources, entry: ProductBuilder): Sources {
  if (sources.overrides.length === 0) return sources;
  return { ...sources, overrides: sources.overrides.filter((it) => entry.uses(it)) };
}
