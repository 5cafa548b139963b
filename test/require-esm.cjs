// Some dependencies of Fastify and GraphQL require() ES modules. Node can do that, but Jest cannot
// before Node 24.9, so this Jest transformer turns those few into CommonJS.
const { transpileModule } = require('typescript');

const compilerOptions = { module: 'CommonJS', target: 'ES2022' };

module.exports = {
  process: (source, _path, { supportsStaticESM }) => ({
    code: supportsStaticESM ? source : transpileModule(source, { compilerOptions }).outputText,
  }),
};
