import {
  Assisted,
  initialize,
  ParameterPackage,
  type Activator,
  type Factory,
} from 'nestjs-activator';
import { some } from './exactly.js';

interface Fields {
  gzip: boolean;
}
class Options extends ParameterPackage<Fields>() {}
class Report {
  constructor(
    readonly db: Date,
    @Assisted() readonly title: Assisted<string>,
    readonly options: Options,
  ) {}
  [initialize](url: string, retries?: number) {
    return [url, retries];
  }
}
class Page {
  constructor(
    readonly db: Date,
    @Assisted() readonly size: Assisted<number> = 20,
  ) {}
}

void some<Factory<typeof Report>>().create('Q3', { gzip: true }, 'file:q3');
void some<Activator>().create(Report, 'Q3', { gzip: true }, 'file:q3');
void some<Factory<typeof Page>>().create();
