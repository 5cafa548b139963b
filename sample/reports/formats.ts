import { Injectable } from '@nestjs/common';
import { ConfigService } from '@nestjs/config';
import { Assisted, Factory } from 'nestjs-activator';

@Injectable()
class Csv {
  readonly type = 'text/csv';

  constructor(
    private readonly config: ConfigService,
    @Assisted() private readonly rows: Assisted<unknown[][]>,
  ) {}

  render(): string {
    const separator = this.config.get<string>('CSV_SEPARATOR', ',');
    return this.rows.map((row) => `${row.join(separator)}\n`).join('');
  }
}

@Injectable()
class Json {
  readonly type = 'application/json';

  constructor(@Assisted() private readonly rows: Assisted<unknown[][]>) {}

  render(): string {
    return `${JSON.stringify(this.rows)}\n`;
  }
}

export class Formats extends Factory({ oneOf: { csv: Csv, json: Json } }) {}
