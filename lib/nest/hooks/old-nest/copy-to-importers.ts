import type { NestModule, Wrapper } from '../../internals.js';
import { injectorOf } from '../../modules.js';

/**
 * Nest 10 and early 11 walk past an import whose provider is already built, and take a global
 * module's. There, this lists the provider of `module` in each importer itself.
 */
export function copyToImporters(module: NestModule, token: unknown, importers: NestModule[]): void {
  // This method came with the change that made Nest stop at the first import.
  if ('resolveComponentWrapper' in injectorOf(module)) return;
  for (const it of importers) it.providers.set(token, module.providers.get(token) as Wrapper);
}
