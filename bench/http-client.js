// The client of http.js. It is a process of its own, so that its work does not count as the server's.
import assert from 'node:assert/strict';
import { clientOf, inParallel } from './client.js';

process.on('message', async ({ port, count }) => {
  const client = clientOf(port);
  await inParallel(0, count, 10, async (n) =>
    assert.equal((await client.send(`/?n=${n}`)).body, `${n} ${n}`),
  );
  client.destroy();
  process.send('done');
});
