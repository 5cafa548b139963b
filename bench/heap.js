import assert from 'node:assert/strict';
import { Activator, ActivatorModule, Factory } from 'nestjs-activator';
import { declareProduct, start } from './fixtures.js';
import { atMost, settledHeap } from './measure.js';

export async function heap() {
  const Product = declareProduct();
  class Products extends Factory(Product) {}
  const app = await start({ imports: [ActivatorModule.forRoot()], providers: [Products] });
  const [products, activator] = [app.get(Products), app.get(Activator)];

  const before = await settledHeap();
  for (let count = 0; count < 1_000_000; count++) {
    assert.equal(products.create(count).value, (await activator.create(Product, count)).value);
  }
  const kept = (await settledHeap()) - before;
  await app.close();
  return [atMost('heap kept after a million products each way', kept, 1, ' MB')];
}
