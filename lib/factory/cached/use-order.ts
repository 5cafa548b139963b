export interface Linked<T> {
  older: T | undefined;
  newer: T | undefined;
}

/**
 * A list in the order of use, oldest first. A Map would keep that order too, but moving a key to its
 * end takes longer than all the rest of a hit.
 */
export class UseOrder<T extends Linked<T>> {
  private oldest: T | undefined;
  private newest: T | undefined;

  /** Adds an item as the newest, or moves it there. */
  touch(item: T): void {
    if (item === this.newest) return;
    if (item.newer) this.delete(item);
    item.older = this.newest;
    if (this.newest) this.newest.newer = item;
    else this.oldest = item;
    this.newest = item;
  }

  delete(item: T): void {
    const { older, newer } = item;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.newest = older;
    item.older = undefined;
    item.newer = undefined;
  }

  *[Symbol.iterator](): Iterator<T> {
    for (let item = this.oldest; item; item = item.newer) yield item;
  }
}
