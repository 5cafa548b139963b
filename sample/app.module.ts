import { Module } from '@nestjs/common';
import { ConfigModule } from '@nestjs/config';
import { APP_FILTER } from '@nestjs/core';
import { ScheduleModule } from '@nestjs/schedule';
import { ActivatorModule } from 'nestjs-activator';
import { DigestsModule } from './digests/digests.module.js';
import { ExportsModule } from './exports/exports.module.js';
import { InvalidParametersFilter } from './invalid-parameters.filter.js';

@Module({
  imports: [
    ActivatorModule.forRoot(),
    ConfigModule.forRoot({ isGlobal: true }),
    ScheduleModule.forRoot(),
    ExportsModule,
    DigestsModule,
  ],
  providers: [{ provide: APP_FILTER, useClass: InvalidParametersFilter }],
})
export class AppModule {}
