import { reachable } from '../../common/graph.js';
import type { Entry } from './entry.js';

/** For the option `dependent`: the inner entries that one entry keeps, and the outer ones that keep it. */
export class Links {
  private readonly kept = new Set<Links>();
  private readonly keepers = new Set<Links>();

  constructor(private readonly entry: Entry) {}

  get keepsAny(): boolean {
    return this.kept.size > 0;
  }

  get isKept(): boolean {
    return this.keepers.size > 0;
  }

  keep(inner: Links): void {
    // Two entries that kept each other would each wait for the other's disposal.
    if (inner.entry.state === 'closed' || reachable([inner], (it) => [...it.kept]).has(this))
      return;
    this.kept.add(inner);
    inner.keepers.add(this);
    if (inner.entry.reason) this.entry.remove('dependency');
  }

  forEachKept(visit: (inner: Entry) => void): void {
    for (const { entry } of this.kept) visit(entry);
  }

  removeKeepers(): void {
    for (const { entry } of this.keepers) entry.remove('dependency');
  }

  /** The entries that keep this one, directly or not. Its disposal waits for all of theirs. */
  allKeepers(): Entry[] {
    return [...reachable([...this.keepers], (it) => [...it.keepers])].map((it) => it.entry);
  }

  /** Lets go of the inner entries, which may then be disposed. */
  releaseKept(): void {
    for (const inner of this.kept) {
      this.kept.delete(inner);
      inner.keepers.delete(this);
      inner.entry.disposeIfFree();
    }
  }

  /** For an entry that has closed. If its creation has failed, outer entries may still keep it. */
  cut(): void {
    for (const outer of this.keepers) outer.kept.delete(this);
    this.releaseKept();
  }
}
