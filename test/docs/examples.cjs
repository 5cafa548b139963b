// Reads the TypeScript examples of a page. As a Jest transform, it lets a test import a page.
const { createHash } = require('node:crypto');
const { readFileSync } = require('node:fs');
const ts = require('typescript');

/** Blanks all but the code, so that the compiler's line numbers are the page's. */
function codeOf(page) {
  let isCode = false;
  const lines = page.split('\n').map((line) => {
    if (!/^\s*```/.test(line)) return isCode ? line : '';
    isCode = /```(ts|typescript)\b/.test(line);
    return '';
  });
  return lines.join('\n');
}

/** The files of a page whose blocks each begin with a file's name in a comment. */
function filesOf(page, folder) {
  const blocks = page.matchAll(/^```\w+\n\/\/ ([\w.-]+)\n([^]*?)^```/gm);
  return Object.fromEntries([...blocks].map(([, name, text]) => [`${folder}/${name}`, text]));
}

function preludeOf(path) {
  return readFileSync(
    `test/docs/${path.endsWith('recipes.md') ? 'recipes-' : ''}prelude.ts`,
    'utf8',
  );
}

function process(page, path) {
  const source = (preludeOf(path) + codeOf(page)).replace(/^(class|const|enum) /gm, 'export $1 ');
  const compilerOptions = {
    target: 'ES2022',
    module: 'ESNext',
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  return { code: ts.transpileModule(source, { compilerOptions }).outputText };
}

module.exports = {
  codeOf,
  filesOf,
  preludeOf,
  process,
  getCacheKey: (page, path) =>
    createHash('md5')
      .update(page + preludeOf(path))
      .digest('hex'),
};
