import { getOrAdd, isObject } from '../common/objects.js';
import type { Disposal } from './disposal.js';

/** One product that an owner is to dispose. */
export interface Holding {
  readonly product: unknown;
  readonly disposal: Disposal;
  /** Stands for the factory that has made it. */
  readonly maker?: object;
}

/** An owner's products. An object is held once, and a primitive as often as it has been made. */
export class Holdings {
  private readonly inOrder = new Set<Holding>();
  private readonly byProduct = new Map<unknown, Holding[]>();

  get size(): number {
    return this.inOrder.size;
  }

  add(holding: Holding): void {
    const alike = getOrAdd(this.byProduct, holding.product, (): Holding[] => []);
    if (alike.length > 0 && isObject(holding.product)) return;
    alike.push(holding);
    this.inOrder.add(holding);
  }

  /** Two factories may give equal primitives, so those go by their `maker` too. */
  find(product: unknown, maker?: object): Holding | undefined {
    return this.byProduct.get(product)?.findLast((it) => isObject(product) || it.maker === maker);
  }

  /** Reports whether it was still held. */
  delete(holding: Holding): boolean {
    if (!this.inOrder.delete(holding)) return false;
    const alike = this.byProduct.get(holding.product) as Holding[];
    alike.splice(alike.lastIndexOf(holding), 1);
    if (alike.length === 0) this.byProduct.delete(holding.product);
    return true;
  }

  newestFirst(): Holding[] {
    return [...this.inOrder].reverse();
  }
}
