import { Module } from '@nestjs/common';
import { ConfigModule } from '@nestjs/config';
import { APP_FILTER } from '@nestjs/core';
import { ScheduleModule } from '@nestjs/schedule';
import { ActivatorModule } from 'nestjs-activator';
import { InvalidParametersFilter } from './invalid-parameters.filter.js';
import { ReportsModule } from './reports/reports.module.js';
import { SalesModule } from './sales/sales.module.js';

@Module({
  imports: [
    ActivatorModule.forRoot({ trackRequests: true, afterEnd: 'refuse' }),
    ConfigModule.forRoot({ isGlobal: true }),
    ScheduleModule.forRoot(),
    SalesModule,
    ReportsModule,
  ],
  providers: [{ provide: APP_FILTER, useClass: InvalidParametersFilter }],
})
export class AppModule {}
