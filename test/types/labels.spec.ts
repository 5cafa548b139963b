import { resolve } from 'node:path';
import { expect, it } from '@jest/globals';
import ts from 'typescript';

// No type can tell one label from another, so this asks the compiler what an editor would show.
it("shows callers the parameters' own names", () => {
  const file = resolve('test/types/labels.types.ts');
  const { config } = ts.readConfigFile('tsconfig.json', (path) => ts.sys.readFile(path));
  const program = ts.createProgram(
    [file],
    ts.parseJsonConfigFileContent(config, ts.sys, '.').options,
  );
  const checker = program.getTypeChecker();
  const calls = program
    .getSourceFile(file)!
    .statements.filter(ts.isExpressionStatement)
    .map(({ expression }) => (expression as ts.VoidExpression).expression as ts.CallExpression);
  const labels = calls.map((call) =>
    [...checker.signatureToString(checker.getResolvedSignature(call)!).matchAll(/(\w+\??): /g)]
      .map(([, label]) => label)
      .join(),
  );

  expect(labels).toEqual([
    'title,options,url,retries?',
    'type,title,options,url,retries?',
    'size?',
  ]);
});
