import { Module } from '@nestjs/common';
import { SalesModule } from '../sales/sales.module.js';
import { SigningModule } from '../signing/signing.module.js';
import { ExportFactory } from './export.js';
import { ExportsController } from './exports.controller.js';
import { SpoolFactory } from './spool.js';

@Module({
  imports: [SalesModule, SigningModule],
  controllers: [ExportsController],
  providers: [ExportFactory, SpoolFactory],
})
export class ExportsModule {}
