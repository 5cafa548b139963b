// What 300 factories cost the compiler. The count is the same on every machine.
import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import ts from 'typescript';
import { times } from './fixtures.js';
import { atMost } from './measure.js';

const FILE = 'build/bench/factories.ts';

const declare = (n) => `
  class Params${n} extends ParameterPackage<{ size${n}: number }>() {}
  class Product${n} {
    constructor(readonly db: Database, readonly name: Assisted<string>, readonly params: Params${n}) {}
    async [initialize](tenant: string) {}
  }
  class Factory${n} extends Factory(Product${n}) {}
  export const use${n} = (it: Factory${n}) => it.create('a', { size${n}: 1 }, 'north');`;

export function types() {
  mkdirSync('build/bench', { recursive: true });
  writeFileSync(
    FILE,
    `import { Factory, initialize, ParameterPackage, type Assisted } from 'nestjs-activator';
    class Database { query() {} }
    ${times(300, declare).join('\n')}`,
  );
  const options = {
    strict: true,
    skipLibCheck: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    types: ['node'],
  };
  const program = ts.createProgram([FILE], options);
  assert.deepEqual(
    program.getSemanticDiagnostics().map((it) => it.messageText),
    [],
  );
  const count = program.getInstantiationCount();
  console.log(`300 factories: ${count} type instantiations\n`);
  return [atMost('type instantiations, against 300,000', count / 300_000, 1)];
}
