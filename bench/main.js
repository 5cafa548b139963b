// Usage: npm run bench [-- creation perRequest startUp heap http]
import { cpus } from 'node:os';
import { creation } from './creation.js';
import { heap } from './heap.js';
import { http } from './http.js';
import { printTable } from './measure.js';
import { perRequest } from './per-request.js';
import { startUp } from './start-up.js';

const parts = { heap, startUp, creation, perRequest, http };
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts);
const unknown = names.find((name) => !Object.hasOwn(parts, name));
if (unknown)
  throw new Error(
    `There is no benchmark "${unknown}". Name any of: ${Object.keys(parts).join(', ')}`,
  );

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}\n`);
const targets = [];
for (const name of names) targets.push(...(await parts[name]()));
printTable(['work', 'measured', 'target', 'result'], targets);
