import { Factory, ParameterPackage, type PackageInput } from 'nestjs-activator';
import { z } from 'zod';
import { some, typeOf } from './exactly.js';

class Size extends ParameterPackage<{ width: number; height?: number }>() {}
class Page extends ParameterPackage(z.object({ number: z.string().transform(Number) })) {}
class Thumbnail {
  constructor(_size: Size, _page: Page) {}
}

class Thumbnails extends Factory(Thumbnail) {
  of(size: PackageInput<Size>, page: PackageInput<Page>) {
    return this.create(size, page);
  }
}

export function packageInput() {
  typeOf(some<PackageInput<Size>>()).is<{ width: number; height?: number }>();
  some<Thumbnails>().of({ width: 1 }, { number: '2' });
  some<Thumbnails>().of(some<Size>(), some<Page>());
  // @ts-expect-error it is the schema's input, and not its output
  some<Thumbnails>().of({ width: 1 }, { number: 2 });
  // @ts-expect-error this is no package
  some<PackageInput<Date>>();
}
