import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

/** The folders of lib/, from the bottom up. */
const LAYERS = [
  ...[
    'common',
    'nest',
    'packages',
    'marks',
    'read',
    'bind',
    'lifetime',
    'build',
    'request',
    'factory',
  ],
  ...['one-of', 'current', 'providers', 'cached', 'activator'],
];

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
    },
  },
  LAYERS.map((layer, index) => {
    const upward = {
      regex: `^(\\.\\./)+(${[...LAYERS.slice(index + 1), 'index.js'].join('|')})(/|$)`,
      message: 'A folder of lib/ imports only from those before it in LAYERS.',
    };
    const internals = { group: ['@nestjs/*/*'], message: "Nest's internals belong in lib/nest." };
    const patterns = layer === 'nest' ? [upward] : [upward, internals];
    return {
      files: [`lib/${layer}/**/*.ts`],
      rules: { 'no-restricted-imports': ['error', { patterns }] },
    };
  }),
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
