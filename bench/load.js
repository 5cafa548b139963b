// How long the packed library takes to load once Nest has, beside nestjs-cls, in new processes.
// It installs an application for each major of Nest that it tries, so it needs the npm registry.
import { execFileSync, execSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { alternate, atMost, printTable, round } from './measure.js';

const LIBRARIES = ['nestjs-activator', 'nestjs-cls'];
const NEST = ['reflect-metadata', '@nestjs/common', '@nestjs/core'];

const program = (load) => `${NEST.map((it) => `${load}('${it}');`).join(' ')}
  const before = performance.now();
  ${load}(process.argv[2]);
  console.log(performance.now() - before);`;

const FORMATS = {
  CommonJS: { file: 'main.cjs', text: program('require'), target: 1 },
  ESM: { file: 'main.mjs', text: program('await import'), target: 2.5 },
};

export async function load() {
  const work = mkdtempSync(join(tmpdir(), 'activator-load-'));
  const tarball = execSync(`npm pack --silent --pack-destination ${work}`).toString().trim();
  const cls = JSON.parse(readFileSync('package.json', 'utf8')).devDependencies['nestjs-cls'];
  const rows = [];
  for (const major of [11, 12]) {
    const cwd = join(work, `nest-${major}`);
    mkdirSync(cwd);
    writeFileSync(join(cwd, 'package.json'), '{}');
    const packages = `../${tarball} nestjs-cls@${cls} @nestjs/common@${major} @nestjs/core@${major}`;
    execSync(`npm install --silent ${packages} rxjs reflect-metadata`, { cwd });
    for (const [format, { file, text, target }] of Object.entries(FORMATS)) {
      writeFileSync(join(cwd, file), text);
      const trial = (name) => () => Number(execFileSync(process.execPath, [file, name], { cwd }));
      const ms = await alternate(Object.fromEntries(LIBRARIES.map((it) => [it, trial(it)])), 11, 1);
      rows.push([`Nest ${major}, ${format}`, target, ...LIBRARIES.map((it) => ms[it])]);
    }
  }
  rmSync(work, { recursive: true });
  printTable(
    ['ms to load, in', ...LIBRARIES],
    rows.map(([name, , ...both]) => [name, ...both.map(round)]),
  );
  return rows.map(([name, target, one, other]) =>
    atMost(`loading in ${name}, against nestjs-cls`, one / other, target),
  );
}
