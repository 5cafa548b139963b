import { Module } from '@nestjs/common';
import { SalesModule } from '../sales/sales.module.js';
import { DigestsController } from './digests.controller.js';
import { DigestsJob } from './digests.job.js';

@Module({ imports: [SalesModule], controllers: [DigestsController], providers: [DigestsJob] })
export class DigestsModule {}
