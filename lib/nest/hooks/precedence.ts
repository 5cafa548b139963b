import { setImmediate } from 'node:timers/promises';
import type { NestModule, Wrapper } from '../internals.js';
import { importersOf, injectorOf } from '../modules.js';
import { Provider } from '../provider.js';

/**
 * Makes the `token` that `module` exports win over a global module's, in the modules that import
 * it. Nest 10 and early 11 walk past an import whose provider is already built, and take the global
 * one, so there the provider is added to each importer. Await this before that provider is built.
 *
 * Gives the providers that got the global one all the same, as they do in a lazy module.
 */
export async function outrankGlobals(module: NestModule, token: unknown): Promise<Provider[]> {
  if (![...module.imports].some((it) => it?.isGlobal && it.exports.has(token))) return [];
  const importers = importersOf(module).filter((importer) => !importer.providers.has(token));
  // This method came with the change that made Nest stop at the first import.
  if (!('resolveComponentWrapper' in injectorOf(module))) {
    for (const it of importers) it.providers.set(token, module.providers.get(token) as Wrapper);
  }
  // Nest's lookups take only microtasks, so after this they have all been recorded.
  await setImmediate();

  const isGlobal = (it?: Wrapper): boolean => !!it && it.token === token && it.host.isGlobal;
  return importers
    .flatMap(({ providers }) => [...providers.values()])
    .filter((wrapper) => wrapper.getCtorMetadata()?.some(isGlobal))
    .map((wrapper) => Provider.of(wrapper));
}
