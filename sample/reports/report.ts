import { Injectable } from '@nestjs/common';
import { Assisted, Factory } from 'nestjs-activator';
import { Transaction } from '../storage/transaction.js';

/** A tenant's sales from some price up. */
@Injectable()
export class Report {
  constructor(
    private readonly transaction: Transaction,
    @Assisted() private readonly minCents: Assisted<number>,
  ) {}

  rows(): unknown[][] {
    return this.transaction.query('select item, cents from sales where cents >= ?', this.minCents);
  }
}

/** A singleton, although `Transaction` is request-scoped. */
export class Reports extends Factory(Report, { context: 'current' }) {}
