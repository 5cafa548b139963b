import { Injectable } from '@nestjs/common';
import { Activator, Factory } from 'nestjs-activator';
import { Tenant } from '../sales/tenant.js';
import { Signer } from '../signing/signer.js';
import { ExportParams } from './export.params.js';
import { FORMATS } from './formats.js';

export interface Rendered {
  type: string;
  text: string;
  signature: string;
}

/** One quarter of a tenant's sales. Nest supplies three parameters, and the caller the last. */
@Injectable()
export class Export {
  constructor(
    private readonly tenant: Tenant,
    private readonly signer: Signer,
    private readonly activator: Activator,
    readonly params: ExportParams,
  ) {}

  async render(): Promise<Rendered> {
    const sales = this.tenant.sales.filter(({ quarter }) => quarter === this.params.quarter);
    const format = await this.activator.create(FORMATS[this.params.format], sales);
    const text = format.render();
    return { type: format.type, text, signature: this.signer.sign(text) };
  }
}

/** Request-scoped, because `Tenant` is. */
export class ExportFactory extends Factory(Export) {}
