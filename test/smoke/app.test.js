import { expect, test } from 'vitest';
import { run } from './app.js';

test('the application runs', async () => {
  expect(await run()).toBe('built a product');
});
