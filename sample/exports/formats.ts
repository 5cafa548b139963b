import { Injectable } from '@nestjs/common';
import { ConfigService } from '@nestjs/config';
import { Assisted } from 'nestjs-activator';
import type { Sale } from '../sales/ledger.js';

@Injectable()
class Csv {
  readonly type = 'text/csv';

  constructor(
    private readonly config: ConfigService,
    @Assisted() private readonly sales: Assisted<Sale[]>,
  ) {}

  render(): string {
    const separator = this.config.get<string>('CSV_SEPARATOR', ',');
    const rows = [['item', 'cents'], ...this.sales.map(({ item, cents }) => [item, cents])];
    return rows.map((row) => `${row.join(separator)}\n`).join('');
  }
}

@Injectable()
class Json {
  readonly type = 'application/json';

  constructor(@Assisted() private readonly sales: Assisted<Sale[]>) {}

  render(): string {
    return `${JSON.stringify(this.sales)}\n`;
  }
}

/** No module lists these: the activator builds whichever one a request asks for. */
export const FORMATS = { csv: Csv, json: Json };
