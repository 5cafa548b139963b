import { readFileSync } from 'node:fs';

/** The version of Nest that the suite runs on. */
export const nestVersion: string = JSON.parse(
  readFileSync('node_modules/@nestjs/core/package.json', 'utf8'),
).version;
