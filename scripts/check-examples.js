// Compiles the TypeScript examples of the README and docs/ against the built package.
// An example sees the earlier ones on its page. Those in docs/ also see test/docs/prelude.ts.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const OUT = 'build/examples';
const prelude = readFileSync('test/docs/prelude.ts', 'utf8');
let examples = 0;

/** Blanks all but the code, so that the compiler's line numbers are the page's. */
function codeOf(page) {
  let isCode = false;
  return readFileSync(page, 'utf8')
    .split('\n')
    .map((line) => {
      if (!/^\s*```/.test(line)) return isCode ? line : '';
      isCode = /```(ts|typescript)\b/.test(line);
      if (isCode) examples++;
      return '';
    })
    .join('\n');
}

rmSync(OUT, { recursive: true, force: true });
mkdirSync(OUT, { recursive: true });
writeFileSync(`${OUT}/README.md.ts`, codeOf('README.md'));
for (const page of readdirSync('docs')) {
  // The function lets a page declare its own version of anything in the prelude.
  const code = `export async function page() {${codeOf(`docs/${page}`)}}`;
  writeFileSync(`${OUT}/${page}.ts`, `${code}\n${prelude}`);
}
const config = { extends: '../../tsconfig.json', compilerOptions: { paths: {} }, include: ['.'] };
writeFileSync(`${OUT}/tsconfig.json`, JSON.stringify(config));

const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const { status } = spawnSync(process.execPath, [compiler, '-p', OUT], { stdio: 'inherit' });
if (status === 0) console.log(`${examples} examples compile`);
process.exitCode = status === 0 && examples > 0 ? 0 : 1;
