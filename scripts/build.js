// Builds the library as one file, since Node takes far longer to find and load a hundred small ones.
//
// That file loads nothing itself. An entry for ESM and one for CommonJS each load Nest in their own
// way, and pass it in: Jest cannot require() Nest 12, and most apps on Nest 10 and 11 cannot load ESM.
// Both entries get the same classes, so an application that uses both has one `Activator` token.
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
tsc('--declaration', 'false', '--removeComments', '--noCheck', '--outDir', MODULES);

// Rollup keeps the names of functions and classes, for stack traces and for Nest's messages.
const bundle = await rollup({
  input: `${MODULES}/index.js`,
  external: (id) => /^(node:|@nestjs\/|rxjs$)/.test(id),
  treeshake: false,
  onwarn(warning) {
    // TypeScript's helper for decorators looks at the `this` of its file.
    if (warning.code !== 'THIS_IS_UNDEFINED') throw new Error(warning.message);
  },
});
const { output } = await bundle.generate({ format: 'cjs', interop: 'esModule', strict: false });
const [{ code, imports, exports }] = output;

const lines = (items, toLine) => items.map(toLine).join('\n');
const body = code.replace(/\brequire\(('[^']+')\)/g, 'dependencies[$1]');

writeFileSync('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');
writeFileSync(
  'dist/cjs/library.js',
  `'use strict';
module.exports = function defineLibrary(exports, dependencies) {
${body}
return exports;
};
`,
);
// Node scans a CommonJS file that is imported for its exports, so the ESM entry imports a small one.
writeFileSync(
  'dist/cjs/load.js',
  `'use strict';
const defineLibrary = require('./library.js');
let library;
module.exports = (dependencies) => (library ??= defineLibrary({}, dependencies));
`,
);
writeFileSync(
  'dist/cjs/index.js',
  `'use strict';
Object.defineProperty(exports, '__esModule', { value: true });
const library = require('./load.js')({
${lines(imports, (id) => `  '${id}': require('${id}'),`)}
});
${lines(exports, (name) => `exports.${name} = library.${name};`)}
`,
);
writeFileSync(
  'dist/esm/index.js',
  `${lines(imports, (id, at) => `import * as dependency${at} from '${id}';`)}
import load from '../cjs/load.js';

const library = load({
${lines(imports, (id, at) => `  '${id}': dependency${at},`)}
});
${lines(exports, (name) => `export const ${name} = library.${name};`)}
`,
);
