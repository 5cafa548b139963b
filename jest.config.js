const common = {
  roots: ['<rootDir>/test', '<rootDir>/sample'],
  extensionsToTreatAsEsm: ['.ts', '.md'],
  moduleFileExtensions: ['js', 'mjs', 'cjs', 'ts', 'json', 'node', 'md'],
  transform: {
    '\\.ts$': ['ts-jest', { useESM: true, tsconfig: { module: 'ESNext', esModuleInterop: true } }],
    '\\.md$': '<rootDir>/test/docs/examples.cjs',
    'node_modules.+\\.js$': '<rootDir>/test/require-esm.cjs',
  },
  transformIgnorePatterns: [
    'node_modules/(?!.*(cookie|content-disposition|path-to-regexp|promise-helpers)/)',
  ],
  moduleNameMapper: {
    '^nestjs-activator$': '<rootDir>/lib/index.ts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
};

const generated = {
  ...common,
  displayName: 'generated',
  testMatch: ['**/*.spec.ts', '!**/test/redis/**'],
};

/** The behaviours once more, where code generation is forbidden. */
const interpreted = {
  ...common,
  displayName: 'interpreted',
  testMatch: ['**/test/behaviour/**/*.spec.ts', '!**/hosts/**'],
  setupFiles: ['<rootDir>/test/forbid-generation.ts'],
};

export default {
  testTimeout: 30_000,
  maxWorkers: '100%',
  collectCoverageFrom: ['lib/**/*.ts'],
  coverageReporters: ['text-summary', 'json', 'html'],
  coverageThreshold: { global: { branches: 95 } },
  // `npm run test:long` sets LONG.
  projects: process.env.LONG ? [generated, interpreted] : [generated],
};
