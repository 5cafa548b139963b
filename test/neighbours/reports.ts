import { Injectable } from '@nestjs/common';
import { Assisted, Factory } from 'nestjs-activator';

@Injectable()
export class Database {
  count() {
    return 0;
  }
}

@Injectable()
export class Report {
  constructor(
    readonly db: Database,
    @Assisted() readonly title: Assisted<string>,
  ) {}
}

export class Reports extends Factory(Report) {}
