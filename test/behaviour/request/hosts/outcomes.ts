import { fromOtherRequest } from './crossing.js';
import type { Host, Route } from './probe.js';

/** Runs `check` for both routes: once to succeed, and once to fail where the host can. */
export async function forEachOutcome(
  host: Host,
  check: (route: Route, error?: Error) => Promise<void>,
) {
  for (const route of ['scoped', 'singleton'] as const) {
    await check(route);
    if (!host.isCallback) await check(route, new Error('no'));
  }
}

/** A handler's 'done', or its error. That comes from another request where the host takes a stream. */
export function outcomeOf(host: Host, error?: Error) {
  if (host.streams !== false) return fromOtherRequest('done', error);
  if (error) throw error;
  return 'done';
}
