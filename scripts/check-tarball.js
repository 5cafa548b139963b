// Checks that the tarball holds the build, the manual and the licence only, with TSDoc kept.
import assert from 'node:assert/strict';
import { execSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';

const [{ files, size }] = JSON.parse(execSync('npm pack --dry-run --json --silent').toString());
const paths = files.map(({ path }) => path);
const isBuild = (path) => /^dist\/(esm|cjs)\/((index|load|library)\.js|.+\.d\.ts)$/.test(path);
const pages = readdirSync('docs').map((page) => `docs/${page}`);

assert.deepEqual(paths.filter((path) => !isBuild(path)).sort(), [
  'LICENSE',
  'README.md',
  'dist/cjs/package.json',
  ...pages,
  'package.json',
]);
for (const format of ['esm', 'cjs']) {
  assert.match(readFileSync(`dist/${format}/factory/factory.d.ts`, 'utf8'), /@example/);
}
console.log(`The tarball has ${paths.length} files in ${Math.round(size / 1000)} kB`);
