// Installs the packed library into new applications outside the checkout, and runs checks there.
// Usage: npm run matrix [-- <part of an application's name>]
import { execSync, spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { filesOf } from '../test/docs/examples.cjs';
import { startPostgres, startRedis } from './services.js';

const work = mkdtempSync(join(tmpdir(), 'activator-matrix-'));
const tarball = join(
  work,
  execSync(`npm pack --silent --pack-destination ${work}`).toString().trim(),
);

const nest = (version, names) => names.split(' ').map((name) => `@nestjs/${name}@${version}`);
const basics = (version) => [
  ...nest(version, 'common core'),
  'rxjs@7',
  'reflect-metadata',
  '@types/node@22',
  'zod@4',
];
const companions = {
  10: [
    ...nest(12, 'graphql apollo mercurius'),
    'mercurius@14',
    '@nestjs/schedule@4',
    '@nestjs/bullmq@11',
    '@apollo/server@4',
  ],
  11: [
    ...nest(13, 'graphql apollo mercurius'),
    'mercurius@16',
    '@nestjs/schedule@6',
    '@nestjs/bullmq@11',
    '@apollo/server@5',
  ],
  12: [
    ...nest(14, 'graphql apollo mercurius'),
    'mercurius@16',
    ...nest(12, 'schedule bullmq platform-node'),
    '@apollo/server@5',
  ],
};
const { devDependencies, peerDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const neighbours = [
  ...['class-validator', 'class-transformer', 'valibot', 'yup', 'nestjs-cls', 'ws', '@types/ws'],
  ...['@grpc/grpc-js', '@grpc/proto-loader', 'serverless-http', '@codegenie/serverless-express'],
  ...['bullmq', 'ioredis', 'graphql-ws'],
].map((name) => `${name}@${devDependencies[name]}`);
const suite = (version, major = parseInt(version)) => [
  ...basics(version),
  ...nest(version, 'testing platform-express platform-fastify microservices websockets'),
  // This one has no release 11.0.1.
  ...nest(version === '11.0.1' ? '11.0' : version, 'platform-ws'),
  ...neighbours,
  ...companions[major],
  ...(major > 10 ? ['@as-integrations/express5'] : []),
  ...['jest@30', '@jest/globals@30', 'ts-jest@29', 'fast-check@4', 'graphql@16'],
  major > 11 ? 'typescript@6.0' : 'typescript@5',
];
const oldest = peerDependencies['@nestjs/common'].match(/[\d.]+/g);

const production = readFileSync('docs/production.md', 'utf8');

const KEPT = /kept \d+ writes.*/;
const WORKS = /built a product/;
// A test of a feature that an older Nest lacks is skipped there.
const PASSES = /Tests: +(\d+ skipped, )?\d+ passed/;
const TSC = 'node node_modules/typescript/bin/tsc';
const JEST = 'node --experimental-vm-modules node_modules/jest/bin/jest.js';
const PRISMA = 'CHECKPOINT_DISABLE=1 PRISMA_SCHEMA_ENGINE_BINARY=/bin/true prisma';
const MAIN = 'node dist/main.js';
const OTHER_NODE = 'other-node/bin/node';
const BUNDLE =
  'esbuild --bundle --platform=node --format=esm --packages=external --outfile=dist/out.js';

const swcOptions = (useDefineForClassFields) =>
  JSON.stringify({ jsc: { target: 'es2022', transform: { useDefineForClassFields } } });

const PACKAGE_CHECKS = [
  ["Nest's classes", 'node src/untouched.mjs', /left \d+ objects of Nest as they were/],
  ['one copy for import and require', 'node src/one-copy.mjs', /one copy/],
  ['a second copy', 'node src/two-copies.mjs', /one warning/],
  ['stack traces', 'node src/stack.mjs', /named frames/],
];

// A check is [name, command, what it must print]. It must also succeed, or fail if it starts with !.
const applications = [
  {
    name: 'Nest 10',
    type: 'commonjs',
    packages: [...suite(10), 'typescript52@npm:typescript@5.2'],
    // The nearest that conda-forge has to 20.4, the oldest that the library supports.
    node: '20.5',
    checks: [
      ['behaviours', JEST, PASSES],
      ['smoke', `${TSC} && ${MAIN}`, WORKS],
      ['Node 20.5', `${OTHER_NODE} dist/main.js`, WORKS],
      ['TypeScript 5.2', `node node_modules/typescript52/bin/tsc && ${MAIN}`, WORKS],
    ],
  },
  {
    name: 'Nest 11',
    type: 'commonjs',
    packages: suite(11),
    checks: [
      ['behaviours', JEST, PASSES],
      ...PACKAGE_CHECKS,
      ['smoke', `${TSC} && ${MAIN}`, WORKS],
      [
        'microservices 11.1.0',
        `npm install --silent @nestjs/microservices@11.1.0 && ${JEST} hosts/messages`,
        PASSES,
      ],
    ],
  },
  {
    name: 'Nest 12, ESM',
    type: 'module',
    packages: [...suite(12), 'esbuild', 'vitest@5'],
    node: '24',
    checks: [
      ['behaviours', JEST, PASSES],
      ['smoke', `${TSC} && ${MAIN}`, WORKS],
      ['Node 24', `${OTHER_NODE} dist/main.js`, WORKS],
      ...PACKAGE_CHECKS,
      ['no code generation', 'node --disallow-code-generation-from-strings dist/main.js', WORKS],
      [
        'minified',
        `${BUNDLE} dist/main.js --minify --alias:nestjs-activator=./node_modules/nestjs-activator/dist/esm && node dist/out.js`,
        WORKS,
      ],
      ['no metadata', `${BUNDLE} src/explicit.ts && node dist/out.js`, WORKS],
      [
        'no metadata, no tokens',
        `! (${BUNDLE} src/main.ts && node dist/out.js)`,
        /@Inject\(Token\) or @Assisted\(\)/,
      ],
      ['Vitest', `${OTHER_NODE} node_modules/vitest/vitest.mjs run src`, /Tests +3 passed/],
    ],
  },
  {
    name: 'Nest 12, CommonJS',
    type: 'commonjs',
    packages: [
      ...basics(12),
      '@nestjs/cli@12',
      '@swc/cli',
      '@swc/core',
      'typescript@6.0',
      'typescript5@npm:typescript@5',
      'typescript7@npm:typescript@7',
    ],
    checks: [
      ['smoke', `${TSC} && ${MAIN}`, WORKS],
      ['strict off', `${TSC} --strict false && ${MAIN}`, WORKS],
      ['TypeScript 5', `node node_modules/typescript5/bin/tsc && ${MAIN}`, WORKS],
      ['TypeScript 7', `node node_modules/typescript7/bin/tsc && ${MAIN}`, WORKS],
      ['assigned fields', `${TSC} --useDefineForClassFields false && ${MAIN}`, WORKS],
      ['SWC', `rm -r dist && nest build -b swc && ${MAIN}`, WORKS],
      ...[true, false].map((isOn) => [
        `SWC, useDefineForClassFields ${isOn}`,
        `echo '${swcOptions(isOn)}' > .swcrc && rm -r dist && nest build -b swc && ${MAIN}`,
        WORKS,
      ]),
    ],
  },
  // Their own faults make these no yardstick for the agreement test.
  ...oldest.map((version) => {
    const type = parseInt(version) > 11 ? 'module' : 'commonjs';
    const checks = [['behaviours', `${JEST} --testPathIgnorePatterns agreement`, PASSES]];
    // The Fastify platform of 11.0.1 names Nest 10 as its peer.
    const packages = ['--legacy-peer-deps', ...suite(version)];
    return { name: `Oldest, ${version}`, type, packages, checks };
  }),
  {
    name: 'PostgreSQL and Redis',
    type: 'module',
    packages: [
      // Prisma's install script would download a program that only migrations need.
      '--ignore-scripts',
      ...basics(12),
      ...nest(12, 'platform-express typeorm config bullmq schedule event-emitter terminus'),
      ...['typescript@6.0', 'typeorm@1', 'pg@8', '@types/pg@8', 'bullmq@6', 'ioredis@6'],
      ...['prom-client@15', 'drizzle-orm@0.45', 'stripe@23'],
      ...['prisma@7', '@prisma/client@7', '@prisma/adapter-pg@7'],
    ],
    files: {
      ...filesOf(production, 'src/service'),
      ...filesOf(readFileSync('docs/stacks.md', 'utf8'), 'src/stacks'),
      'tables.sql': /```sql\n([^`]*)/.exec(production)[1],
    },
    folder: 'test/postgres',
    checks: [
      ['compile', `${PRISMA} generate && ${TSC} && echo compiled`, /compiled/],
      ["the service's unit test", 'node --test dist/service/orders.check.js', /pass 1/],
      ['the service of docs/production.md', 'node load.mjs', KEPT],
      ['with a grace period', 'node load.mjs grace', KEPT],
      ['with an early hook', 'node load.mjs hook', KEPT],
      ['with both', 'node load.mjs hook grace', KEPT],
      ['docs/stacks.md', 'node stacks.mjs', /\d recipes work/],
    ],
  },
  {
    name: 'Git URL',
    type: 'module',
    library: `git+${pathToFileURL('.')}`,
    packages: [...basics(12), 'typescript@6.0'],
    checks: [['smoke', `${TSC} && ${MAIN}`, WORKS]],
  },
];

function create(directory, type) {
  const useESM = type === 'module';
  const tsconfig = {
    module: useESM ? 'ESNext' : 'CommonJS',
    rootDir: '.',
    lib: ['ESNext'],
    isolatedModules: useESM,
  };
  const jest = {
    roots: ['test'],
    testTimeout: 30_000,
    maxWorkers: '100%',
    extensionsToTreatAsEsm: useESM ? ['.ts'] : [],
    transform: {
      '\\.ts$': ['ts-jest', { useESM, tsconfig }],
      'node_modules.+\\.js$': '<rootDir>/test/require-esm.cjs',
    },
    transformIgnorePatterns: [
      'node_modules/(?!.*(cookie|content-disposition|path-to-regexp|promise-helpers)/)',
    ],
    moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
  };
  mkdirSync(directory);
  writeFileSync(join(directory, 'package.json'), JSON.stringify({ private: true, type, jest }));
  cpSync('test/smoke', join(directory, 'src'), { recursive: true });
  cpSync('test/types', join(directory, 'src/types'), {
    recursive: true,
    filter: (path) => !path.endsWith('.spec.ts'),
  });
  cpSync('test/smoke/tsconfig.base.json', join(directory, 'tsconfig.json'));
  for (const path of ['test/behaviour', 'test/redis', 'test/require-esm.cjs']) {
    cpSync(path, join(directory, path), { recursive: true });
  }
}

const redis = await startRedis(work);
const postgres = await startPostgres();
const tally = { passed: 0, failed: 0, skipped: 0 };
const hasMicromamba = spawnSync('micromamba', ['--version']).status === 0;

function check(cwd, name, command, expected) {
  if (command.includes(OTHER_NODE) && !hasMicromamba) {
    console.log(`SKIP ${name}: it needs micromamba, to install that version of Node`);
    tally.skipped++;
    return;
  }
  const paths = [join(cwd, 'node_modules/.bin'), process.env.PATH];
  const env = {
    ...process.env,
    NO_COLOR: '1',
    LONG: '1',
    MATRIX_POSTGRES_PORT: postgres.port,
    MATRIX_REDIS_PORT: redis.port,
    PATH: paths.join(delimiter),
  };
  const { status, stdout, stderr } = spawnSync(command, {
    cwd,
    env,
    shell: true,
    timeout: 900_000,
    maxBuffer: 1e8,
  });
  const output = `${stdout}${stderr}`;
  const [found] = (status === 0 && expected.exec(output)) || [];
  console.log(found ? `ok   ${name}: ${found}` : `FAIL ${name}: ${command}\n${output}`);
  tally[found ? 'passed' : 'failed']++;
  return found;
}

for (const [index, application] of applications.entries()) {
  const { name, type, library = tarball, packages, node, files = {}, folder, checks } = application;
  if (!name.includes(process.argv[2] ?? '')) continue;
  const directory = join(work, `app-${index}`);
  create(directory, type);
  if (folder) cpSync(folder, directory, { recursive: true });
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, path)), { recursive: true });
    writeFileSync(join(directory, path), text);
  }
  const install = `npm install --loglevel=warn --no-audit --no-fund ${library} ${packages.join(' ')}`;
  if (!check(directory, `${name}, install`, install, /added \d+ packages/)) continue;
  if (node) {
    const fetch = `micromamba create -yq -p ./other-node --override-channels -c conda-forge nodejs=${node}`;
    check(directory, `${name}, install Node`, `${fetch} && ${OTHER_NODE} -v`, /v[\d.]+/);
  }
  for (const [title, ...rest] of checks) check(directory, `${name}, ${title}`, ...rest);
}

redis.stop();
postgres.stop();
console.log(`${tally.passed} passed, ${tally.failed} failed, ${tally.skipped} skipped`);
if (tally.failed > 0) console.log(`The applications are kept in ${work}`);
else rmSync(work, { recursive: true });
process.exitCode = tally.failed > 0 || tally.passed === 0 ? 1 : 0;
