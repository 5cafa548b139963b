import { Module } from '@nestjs/common';
import { StorageModule } from '../storage/storage.module.js';
import { Formats } from './formats.js';
import { Reports } from './report.js';
import { ReportsController } from './reports.controller.js';
import { ReportsJob } from './reports.job.js';
import { ReportsService } from './reports.service.js';

@Module({
  imports: [StorageModule],
  controllers: [ReportsController],
  providers: [Formats, Reports, ReportsService, ReportsJob],
})
export class ReportsModule {}
