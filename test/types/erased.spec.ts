import { expect, it } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import { ParameterPackage } from 'nestjs-activator';
import { bootActivator } from '../behaviour/support/app.js';

// This holds only under `strict`, and the matrix also compiles the other type tests without it.

class Page extends ParameterPackage<{ size: number }>() {}

@Injectable()
class Listing {
  constructor(readonly page: Page | undefined) {}
}

it('takes only an instance for a package whose class the compiler has erased', async () => {
  const activator = await bootActivator();
  // @ts-expect-error nothing would make a Page of it
  const unchecked = await activator.create(Listing, { size: 1 });

  expect(unchecked.page).not.toBeInstanceOf(Page);
  expect((await activator.create(Listing, new Page({ size: 1 }))).page).toBeInstanceOf(Page);
});
