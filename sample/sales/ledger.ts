import { Injectable } from '@nestjs/common';

export interface Sale {
  quarter: number;
  item: string;
  cents: number;
}

/** Stands in for a database. */
@Injectable()
export class Ledger {
  private readonly sales = new Map<string, Sale[]>([
    [
      'north',
      [
        { quarter: 2, item: 'rope', cents: 1500 },
        { quarter: 3, item: 'tent', cents: 24900 },
        { quarter: 3, item: 'stove', cents: 5900 },
      ],
    ],
    ['south', [{ quarter: 3, item: 'kayak', cents: 61000 }]],
  ]);

  tenants(): string[] {
    return [...this.sales.keys()];
  }

  salesOf(tenant: string): Sale[] | undefined {
    return this.sales.get(tenant);
  }
}
