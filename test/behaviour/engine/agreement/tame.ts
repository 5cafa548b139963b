import { Scope } from '@nestjs/common';
import { nestVersion } from '../../support/version.js';
import { TOKENS, type Graph } from './graph.js';

const major = parseInt(nestVersion);

/** Takes out what older versions of Nest get wrong, and the library does as Nest 12 does. */
export function tame(original: Graph): Graph {
  if (major >= 12) return original;
  const graph: Graph = JSON.parse(JSON.stringify(original));
  const providers = graph.modules.flatMap((it) => it.providers).filter((it) => it !== null);
  const mayBeTransient = (token: number) =>
    graph.modules.some((it) => it.providers[token]?.scope === Scope.TRANSIENT);

  // They share a transient that is reached through another transient, or through an alias.
  for (const provider of providers) {
    if (provider.scope !== Scope.TRANSIENT && provider.kind !== 'alias') continue;
    provider.needs = provider.needs.filter(({ token }) => !mayBeTransient(token));
  }
  if (major > 10) return graph;

  // Nest 10 sometimes fails to make a provider request-scoped when one of its dependencies is.
  for (const provider of providers)
    if (provider.scope === Scope.REQUEST) provider.scope = Scope.DEFAULT;
  for (const it of [graph, ...providers]) it.needs = it.needs.filter(({ token }) => token < TOKENS);

  // Where two imports export one token, Nest 10's pick depends on timing.
  const exported = new Set<number>();
  for (const module of graph.modules) {
    module.providers.forEach((provider, token) => {
      if (provider?.exported && exported.has(token)) provider.exported = false;
      else if (provider?.exported) exported.add(token);
    });
  }
  return graph;
}
