// Compiles the TypeScript examples of the README and docs/ against the built package.
// An example sees the earlier ones on its page. Those in docs/ also see a prelude in test/docs/.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { codeOf, preludeOf } from '../test/docs/examples.cjs';

const OUT = 'build/examples';
let examples = 0;

function read(path) {
  const page = readFileSync(path, 'utf8');
  examples += page.match(/```(ts|typescript)\b/g)?.length ?? 0;
  return codeOf(page);
}

rmSync(OUT, { recursive: true, force: true });
mkdirSync(OUT, { recursive: true });
writeFileSync(`${OUT}/README.md.ts`, read('README.md'));
for (const page of readdirSync('docs')) {
  // The matrix compiles and runs these two, with packages that a clone does not install.
  if (page === 'production.md' || page === 'stacks.md') continue;
  // The function lets a page declare its own version of anything in the prelude.
  const code = `export async function page() {${read(`docs/${page}`)}}`;
  writeFileSync(`${OUT}/${page}.ts`, `${code}\n${preludeOf(page)}`);
}
const config = { extends: '../../tsconfig.json', compilerOptions: { paths: {} }, include: ['.'] };
writeFileSync(`${OUT}/tsconfig.json`, JSON.stringify(config));

const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const { status } = spawnSync(process.execPath, [compiler, '-p', OUT], { stdio: 'inherit' });
if (status === 0) console.log(`${examples} examples compile`);
process.exitCode = status === 0 && examples > 0 ? 0 : 1;
