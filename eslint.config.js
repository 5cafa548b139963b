import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

/** The folders of lib/, from the bottom floor up. Each imports only from the floors below it. */
const FLOORS = [
  ['common'],
  ['nest'],
  ['marks', 'lifetime'],
  ['engine', 'request'],
  ['factory', 'current'],
  ['providers', 'activator'],
];

function restrictImports(folder, floor) {
  const barred = [...FLOORS.slice(floor).flat(), 'index.js'].filter((it) => it !== folder);
  const upward = {
    regex: `^(\\.\\./)+(${barred.join('|')})(/|$)`,
    message: 'A folder of lib/ imports only from the floors below it in FLOORS.',
  };
  const internals = { group: ['@nestjs/*/*'], message: "Nest's internals belong in lib/nest." };
  const patterns = folder === 'nest' ? [upward] : [upward, internals];
  return {
    files: [`lib/${folder}/**/*.ts`],
    rules: { 'no-restricted-imports': ['error', { patterns }] },
  };
}

export default defineConfig(
  { ignores: ['dist', 'build', 'coverage'] },
  js.configs.recommended,
  {
    files: ['**/*.{js,cjs,mjs}'],
    languageOptions: {
      globals: {
        process: 'readonly',
        console: 'readonly',
        URL: 'readonly',
        performance: 'readonly',
        setTimeout: 'readonly',
      },
    },
  },
  {
    files: ['**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }] },
  },
  {
    files: ['lib/**/*.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'no-restricted-syntax': [
        'error',
        ...[
          'SequenceExpression',
          ':not(ExpressionStatement) > UnaryExpression[operator="void"]',
          ':not(ExpressionStatement, ForStatement, ArrowFunctionExpression) > AssignmentExpression',
        ].map((selector) => ({ selector, message: 'Give each effect a statement of its own.' })),
      ],
    },
  },
  FLOORS.flatMap((folders, floor) => folders.map((it) => restrictImports(it, floor))),
  {
    // Tests stand in for JavaScript callers and declare many async fixtures that await nothing.
    files: ['test/**/*.ts'],
    rules: {
      '@typescript-eslint/no-explicit-any': 'off',
      '@typescript-eslint/no-unsafe-argument': 'off',
      '@typescript-eslint/no-unsafe-assignment': 'off',
      '@typescript-eslint/no-unsafe-call': 'off',
      '@typescript-eslint/no-unsafe-member-access': 'off',
      '@typescript-eslint/no-unsafe-return': 'off',
      '@typescript-eslint/require-await': 'off',
    },
  },
  {
    // These declare things only for the compiler, or for the examples of the manual.
    files: ['test/types/*.types.ts', 'test/docs/*prelude.ts'],
    rules: {
      '@typescript-eslint/no-unused-vars': 'off',
      '@typescript-eslint/no-floating-promises': 'off',
    },
  },
);
