import { Factory } from 'nestjs-activator';
import { expect, test, vi } from 'vitest';
import { run } from './app.js';

test('the application runs', async () => {
  expect(await run()).toBe('built a product');
});

test('a spy on create calls through', () => {
  class Report {}
  const reports = new (Factory(Report))();
  const spy = vi.spyOn(reports, 'create');

  expect(reports.create()).toBeInstanceOf(Report);
  expect(spy).toHaveBeenCalledOnce();
});
