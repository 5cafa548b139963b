import { setImmediate } from 'node:timers/promises';
import type { ModuleRef } from '@nestjs/core';
import { moduleOf, type Wrapper } from './internals.js';
import { Provider } from './provider.js';
import { importersOf } from './view.js';

/**
 * Makes the `token` that the module of `ref` exports win over a global module's, in the modules
 * that import it. Nest 10 walks past an import whose provider is already built, on to the globals.
 * Await this before that provider is built.
 *
 * Gives the providers for which it is too late: in a lazy module, Nest looks at the globals first.
 */
export async function outrankGlobals(ref: ModuleRef, token: unknown): Promise<Provider[]> {
  const module = moduleOf(ref);
  if (![...module.imports].some((it) => it?.isGlobal && it.exports.has(token))) return [];
  const importers = importersOf(ref).filter((importer) => !importer.providers.has(token));
  for (const { providers } of importers)
    providers.set(token, module.providers.get(token) as Wrapper);
  // Lookups that have already left the importer take only microtasks to arrive here.
  await setImmediate();

  const isGlobal = (it?: Wrapper): boolean => !!it && it.token === token && it.host.isGlobal;
  return importers
    .flatMap(({ providers }) => [...providers.values()])
    .filter((wrapper) => wrapper.getCtorMetadata()?.some(isGlobal))
    .map((wrapper) => Provider.of(wrapper));
}
