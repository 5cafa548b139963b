import { Controller, Get, Query, StreamableFile } from '@nestjs/common';
import { ReportsJob } from './reports.job.js';
import { ReportsService } from './reports.service.js';

@Controller()
export class ReportsController {
  constructor(
    private readonly service: ReportsService,
    private readonly job: ReportsJob,
  ) {}

  @Get('tenants/:tenant/report')
  async report(@Query('format') format: unknown = 'csv'): Promise<StreamableFile> {
    const { type, text } = await this.service.render(format);
    return new StreamableFile(Buffer.from(text), { type });
  }

  @Get('highlights')
  highlights(): Record<string, string> {
    return this.job.highlights;
  }
}
