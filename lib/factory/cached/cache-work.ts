import { OccasionalStorage } from '../../common/async-context.js';
import type { Disposal } from '../../lifetime/disposal.js';
import { User } from '../../lifetime/user.js';
import type { Entry } from './entry.js';

const storage = new OccasionalStorage<CacheWork>();

/** The creation or the disposer of a cached product, as the user of what it gets from caches. */
export class CacheWork extends User {
  /** The entries that it has got. */
  readonly got = new Set<Entry>();

  /** `keeper` is the entry under creation, if its cache has the option `dependent`. */
  constructor(
    readonly kind: 'creation' | 'disposer',
    private readonly keeper?: Entry,
  ) {
    super();
  }

  /** The work that the calling code belongs to, if that is still running. */
  static get current(): CacheWork | undefined {
    return storage.current;
  }

  /** Makes it current for `work` and all that it starts, until it ends. */
  run<T>(work: () => T): T {
    return storage.open(this, work);
  }

  noteGet(entry: Entry): void {
    this.got.add(entry);
    this.keeper?.keep(entry);
  }

  override endWithoutShrinking(): ReturnType<User['endWithoutShrinking']> {
    storage.close(this);
    // A socket that a creation has opened keeps this object for good.
    this.got.clear();
    return super.endWithoutShrinking();
  }
}

/** Has a cached product's disposer run as cache work. */
export function asCacheWork(disposal: Disposal): Disposal {
  return async () => {
    const work = new CacheWork('disposer');
    try {
      await work.run(disposal);
    } finally {
      work.end();
    }
  };
}
