import { Module } from '@nestjs/common';
import { StorageModule } from '../storage/storage.module.js';
import { Bookings } from './booking.js';
import { SalesController } from './sales.controller.js';

@Module({ imports: [StorageModule], controllers: [SalesController], providers: [Bookings] })
export class SalesModule {}
