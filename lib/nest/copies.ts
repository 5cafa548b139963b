import { logger } from '../common/errors.js';
import { Tag } from '../common/tag.js';

/** The copies of the library that each application has loaded. Each stands there as its own tag. */
const copies = new Tag<Set<unknown>>('copies');

/** Each copy has its own current request, so one does not see who uses the other's products. */
export function warnOfOtherCopy(container: object): void {
  const known = copies.get(container) ?? copies.set(container, new Set());
  if (known.has(copies)) return;
  known.add(copies);
  if (known.size !== 2) return;
  logger.warn(
    `This application has loaded a second copy of nestjs-activator. One copy does not see the ` +
      `other's requests and scopes, so a cache may close a product in use. Find it with "npm ls ` +
      `nestjs-activator", and make the library a peer dependency of the package that brings it.`,
  );
}
