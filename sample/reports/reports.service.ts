import { BadRequestException, Injectable } from '@nestjs/common';
import { Formats } from './formats.js';
import { Reports } from './report.js';

/** A singleton that serves the controller and the job, each with its own tenant. */
@Injectable()
export class ReportsService {
  constructor(
    private readonly reports: Reports,
    private readonly formats: Formats,
  ) {}

  async render(format: unknown, minCents = 0): Promise<{ type: string; text: string }> {
    if (!this.formats.has(format)) throw new BadRequestException('No such format');
    const report = await this.reports.create(minCents);
    const output = this.formats.create(format, report.rows());
    return { type: output.type, text: output.render() };
  }
}
