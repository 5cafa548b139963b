import { readFileSync } from 'node:fs';

/** The version of Nest that the suite runs on. */
export const nestVersion: string = JSON.parse(
  readFileSync('node_modules/@nestjs/core/package.json', 'utf8'),
).version;

const [major, minor] = nestVersion.split('.').map(Number);

/** It is a late release of Nest 11 or 12, for which the library needs no fallback. */
export const isNewestNest =
  major > 12 || (major === 12 && minor >= 7) || (major === 11 && minor >= 2);

export function isNestAtLeast(major: number, minor: number) {
  const found = nestVersion.split('.').map(Number);
  return found[0] > major || (found[0] === major && found[1] >= minor);
}
