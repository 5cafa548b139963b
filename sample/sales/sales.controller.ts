import { Body, Controller, Post } from '@nestjs/common';
import { Bookings, type BookingInput } from './booking.js';

/** Nest builds this for each request, with a factory of that request. */
@Controller('tenants/:tenant/sales')
export class SalesController {
  constructor(private readonly bookings: Bookings) {}

  @Post()
  book(@Body() body: BookingInput): { booked: number } {
    return { booked: this.bookings.create(body).save() };
  }
}
