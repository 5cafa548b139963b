/** What the list keeps on each of its items. */
export class Listed {
  /** Counts up with each use of any item. */
  usedAt = 0;
  /** It has been used since it was last put in its place. */
  isMisplaced = false;
  older: this | undefined;
  newer: this | undefined;
}

/**
 * A list in the order of use, oldest first. Moving an item at each use would take longer than all the
 * rest of a hit, in a Map even more so. A use is therefore only numbered, and the items are moved
 * when somebody reads the list.
 */
export class UseOrder<T extends Listed> {
  private readonly misplaced = new Set<T>();
  private uses = 0;
  private oldest: T | undefined;
  private newest: T | undefined;

  /** Adds an item as the newest, or makes it that. */
  touch(item: T): void {
    item.usedAt = ++this.uses;
    if (item.isMisplaced) return;
    item.isMisplaced = true;
    this.misplaced.add(item);
  }

  delete(item: T): void {
    this.misplaced.delete(item);
    this.unlink(item);
  }

  *[Symbol.iterator](): Iterator<T> {
    for (const item of [...this.misplaced].sort((one, other) => one.usedAt - other.usedAt)) {
      this.unlink(item);
      this.append(item);
      item.isMisplaced = false;
    }
    this.misplaced.clear();
    for (let item = this.oldest; item; item = item.newer) yield item;
  }

  private append(item: T): void {
    item.older = this.newest;
    if (this.newest) this.newest.newer = item;
    else this.oldest = item;
    this.newest = item;
  }

  private unlink(item: T): void {
    const { older, newer } = item;
    if (older) older.newer = newer;
    if (newer) newer.older = older;
    if (item === this.oldest) this.oldest = newer;
    if (item === this.newest) this.newest = older;
    item.older = undefined;
    item.newer = undefined;
  }
}
