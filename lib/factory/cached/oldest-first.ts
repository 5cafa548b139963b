/** What `OldestFirst` orders. */
export interface Used {
  /** Grows with each `get`. */
  readonly usedAt: number;
}

interface Node<T> {
  readonly item: T;
  /** The item's `usedAt` when it was added. */
  readonly rank: number;
  index: number;
}

/**
 * A binary heap that gives the least recently used item first. A hit only raises `usedAt`, and the
 * item is put in its new place when it comes to the top. An ordered `Map` would not do: `max` would
 * walk past every product in use, each time that it looks for one that is not.
 */
export class OldestFirst<T extends Used> {
  private readonly heap: Node<T>[] = [];
  private readonly nodes = new Map<T, Node<T>>();

  add(item: T): void {
    if (this.nodes.has(item)) return;
    const node = { item, rank: item.usedAt, index: this.heap.length };
    this.nodes.set(item, node);
    this.heap.push(node);
    this.settle(node);
  }

  delete(item: T): void {
    const node = this.nodes.get(item);
    if (!node) return;
    const last = this.heap[this.heap.length - 1];
    this.swap(node, last);
    this.heap.pop();
    this.nodes.delete(item);
    if (last !== node) this.settle(last);
  }

  takeOldest(): T | undefined {
    while (this.heap.length > 0) {
      const { item, rank } = this.heap[0];
      this.delete(item);
      if (item.usedAt === rank) return item;
      this.add(item);
    }
    return undefined;
  }

  /** Moves a node up or down to where it belongs. */
  private settle(node: Node<T>): void {
    const { heap } = this;
    for (;;) {
      const parent = node.index > 0 ? heap[(node.index - 1) >> 1] : undefined;
      const [left, right] = [heap.at(2 * node.index + 1), heap.at(2 * node.index + 2)];
      const child = left && right && right.rank < left.rank ? right : left;
      if (parent && parent.rank > node.rank) this.swap(node, parent);
      else if (child && child.rank < node.rank) this.swap(node, child);
      else return;
    }
  }

  private swap(one: Node<T>, other: Node<T>): void {
    [one.index, other.index] = [other.index, one.index];
    this.heap[one.index] = one;
    this.heap[other.index] = other;
  }
}
