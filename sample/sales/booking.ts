import { ConflictException, Injectable } from '@nestjs/common';
import { Factory, ParameterPackage } from 'nestjs-activator';
import { z } from 'zod';
import { Transaction } from '../storage/transaction.js';

const schema = z.object({
  sales: z.array(z.object({ item: z.string().regex(/^[\w -]+$/), cents: z.int().positive() })),
});

export type BookingInput = z.input<typeof schema>;

class BookingParams extends ParameterPackage(schema) {}

/** Books all of its sales or none. Nest supplies the first parameter, and the caller the second. */
@Injectable()
export class Booking {
  constructor(
    private readonly transaction: Transaction,
    private readonly params: BookingParams,
  ) {}

  save(): number {
    for (const { item, cents } of this.params.sales) {
      const sql = 'insert or ignore into sales values (?, ?) returning item';
      if (this.transaction.query(sql, item, cents).length === 0) {
        throw new ConflictException(`${item} is already sold`);
      }
    }
    this.transaction.end('commit');
    return this.params.sales.length;
  }
}

/** Request-scoped, because `Transaction` is. */
export class Bookings extends Factory(Booking) {}
