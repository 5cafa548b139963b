import { Body, Controller, Post, Res, StreamableFile } from '@nestjs/common';
import type { Response } from 'express';
import { ExportFactory } from './export.js';
import type { ExportInput } from './export.params.js';
import { SpoolFactory } from './spool.js';

@Controller('tenants/:tenant/exports')
export class ExportsController {
  constructor(
    private readonly exports: ExportFactory,
    private readonly spools: SpoolFactory,
  ) {}

  @Post()
  async download(
    @Body() body: ExportInput,
    @Res({ passthrough: true }) response: Response,
  ): Promise<StreamableFile> {
    const { type, text, signature } = await this.exports.create(body).render();
    const spool = await this.spools.create(text);
    response.setHeader('X-Signature', signature);
    return new StreamableFile(spool.read(), { type });
  }
}
