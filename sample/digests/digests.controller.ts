import { Controller, Get } from '@nestjs/common';
import { DigestsJob } from './digests.job.js';

@Controller('digests')
export class DigestsController {
  constructor(private readonly job: DigestsJob) {}

  @Get()
  totals(): Record<string, number> {
    return Object.fromEntries(this.job.totals);
  }
}
