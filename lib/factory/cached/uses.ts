import type { Owner } from '../../lifetime/owner.js';
import type { Shutdown } from '../../lifetime/shutdown.js';
import type { Entry } from './entry.js';

/** Which running requests and scopes use which products of one cache. */
export class Uses {
  private readonly byUser = new Map<Owner, Set<Entry>>();

  /** `onEnded` gets all the entries of a user at once, so that `max` can take the oldest of them. */
  constructor(
    private readonly shutdown: Shutdown | undefined,
    private readonly onEnded: (entries: Set<Entry>) => void,
  ) {}

  add(entry: Entry, user: Owner): void {
    if (user.isDisposed) return;
    const entries = this.byUser.get(user) ?? this.start(user);
    if (entries.has(entry)) return;
    entries.add(entry);
    entry.users++;
  }

  /** A use lasts until the user's own products are disposed, as a transaction needs its pool for that. */
  private start(user: Owner): Set<Entry> {
    const entries = new Set<Entry>();
    const release = this.shutdown?.hold();
    this.byUser.set(user, entries);
    user.onDisposed(() => {
      this.byUser.delete(user);
      for (const entry of entries) entry.endUses(1);
      this.onEnded(entries);
      release?.();
    });
    return entries;
  }
}
