import { Cached, Factory } from 'nestjs-activator';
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

test('fake timers drive a cache', async () => {
  vi.useFakeTimers();
  const closed = [];
  const factory = Factory(
    { useFactory: () => (id) => ({ id }) },
    { disposer: (it) => closed.push(it.id) },
  );
  const cache = new (Cached(factory, { idleMs: 60_000 }))();
  cache.get('a');
  vi.advanceTimersByTime(59_999);
  expect(closed).toEqual([]);
  vi.advanceTimersByTime(1);
  vi.useRealTimers();

  expect(closed).toEqual(['a']);
});
