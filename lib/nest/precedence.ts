import { setImmediate } from 'node:timers/promises';
import type { ModuleRef } from '@nestjs/core';
import { moduleOf, type Wrapper } from './internals.js';
import { importersOf } from './view.js';

/**
 * Makes the `token` that the module of `ref` exports win over a global module's, in the modules
 * that import it. Nest 10 walks past an import whose provider is already built, on to the globals.
 * Await this before that provider is built.
 */
export async function outrankGlobals(ref: ModuleRef, token: unknown): Promise<void> {
  const module = moduleOf(ref);
  if (![...module.imports].some((it) => it?.isGlobal && it.exports.has(token))) return;
  for (const importer of importersOf(ref)) {
    if (importer.providers.has(token)) continue;
    importer.providers.set(token, module.providers.get(token) as Wrapper);
  }
  // Lookups that have already left the importer take only microtasks to arrive here.
  await setImmediate();
}
