// Usage: npm run bench [-- creation cache growth perRequest current http startUp close load heap types]
import { cpus } from 'node:os';
import { printTable } from './measure.js';

// Each is loaded only when its turn comes, so that nothing it imports can slow an earlier one.
const parts = {
  heap: 'heap',
  startUp: 'start-up',
  creation: 'creation',
  cache: 'cache',
  close: 'close',
  load: 'load',
  perRequest: 'per-request',
  current: 'current',
  http: 'http',
  // It turns an AsyncLocalStorage on for good, which slows every promise.
  growth: 'growth',
  types: 'types',
};
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts);
const unknown = names.find((name) => !Object.hasOwn(parts, name));
if (unknown)
  throw new Error(
    `There is no benchmark "${unknown}". Name any of: ${Object.keys(parts).join(', ')}`,
  );

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}\n`);
const targets = [];
for (const name of names) targets.push(...(await (await import(`./${parts[name]}.js`))[name]()));
printTable(['work', 'measured', 'target', 'result'], targets);
