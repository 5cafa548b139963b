// Builds the library as ESM and as CommonJS: Jest cannot load Nest 12 from CommonJS on Node 20, and
// most apps on Nest 10 and 11 cannot load ESM. Each format is one file, since Node takes far longer
// to find and load a hundred small ones.
import { execFileSync } from 'node:child_process';
import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { rollup } from 'rollup';

const MODULES = 'build/lib';

const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const tsc = (...flags) =>
  execFileSync(process.execPath, [compiler, '-p', 'tsconfig.build.json', ...flags], {
    stdio: 'inherit',
  });

for (const folder of ['dist', MODULES]) rmSync(folder, { recursive: true, force: true });
tsc('--emitDeclarationOnly');
cpSync('dist/esm', 'dist/cjs', { recursive: true });
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');

// Rollup keeps the names of functions and classes, for stack traces and for Nest's messages.
tsc('--declaration', 'false', '--removeComments', '--noCheck', '--outDir', MODULES);
const bundle = await rollup({
  input: `${MODULES}/index.js`,
  external: (id) => /^(node:|@nestjs\/|rxjs$)/.test(id),
  treeshake: false,
  onwarn(warning) {
    // TypeScript's helper for decorators looks at the `this` of its file.
    if (warning.code !== 'THIS_IS_UNDEFINED') throw new Error(warning.message);
  },
});
await bundle.write({ file: 'dist/esm/index.js', format: 'es' });
await bundle.write({
  file: 'dist/cjs/index.js',
  format: 'cjs',
  esModule: true,
  interop: 'esModule',
});
