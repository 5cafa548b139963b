import { setImmediate } from 'node:timers/promises';
import type { NestModule, Wrapper } from '../internals.js';
import { importersOf } from '../modules.js';
import { Provider } from '../provider.js';
import { copyToImporters } from './old-nest/copy-to-importers.js';

/**
 * Makes the `token` that `module` exports win over a global module's, in the modules that import
 * it. Await this before that provider is built.
 *
 * Gives the providers that got the global one all the same, as they do in a lazy module.
 */
export async function outrankGlobals(module: NestModule, token: unknown): Promise<Provider[]> {
  if (![...module.imports].some((it) => it?.isGlobal && it.exports.has(token))) return [];
  const importers = importersOf(module).filter((importer) => !importer.providers.has(token));
  copyToImporters(module, token, importers);
  // Nest's lookups take only microtasks, so after this they have all been recorded.
  await setImmediate();

  const isGlobal = (it?: Wrapper): boolean => !!it && it.token === token && it.host.isGlobal;
  return importers
    .flatMap(({ providers }) => [...providers.values()])
    .filter((wrapper) => wrapper.getCtorMetadata()?.some(isGlobal))
    .map((wrapper) => Provider.of(wrapper));
}
