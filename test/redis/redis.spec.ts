import { randomUUID } from 'node:crypto';
import { Transport } from '@nestjs/microservices';
import { Queue, Worker } from 'bullmq';
import { messages } from '../behaviour/request/hosts/message-hosts.js';
import { ProbeModule, Singletons, stages } from '../behaviour/request/hosts/probe.js';
import { describeHost, describeWorker } from '../behaviour/request/hosts/promises.js';
import { boot, closeLater } from '../behaviour/support/app.js';

// `npm run matrix` starts a Redis and runs this. `npm test` does not.
const connection = { host: '127.0.0.1', port: Number(process.env.MATRIX_REDIS_PORT) };

describeHost({
  name: "Nest's Redis transport",
  start: (setup) => messages(setup, { transport: Transport.REDIS, options: connection }),
});

describeWorker('a BullMQ worker', async () => {
  const singletons = (await boot({ imports: [ProbeModule] })).get(Singletons);
  const queue = closeLater(new Queue(randomUUID(), { connection }));
  const work = (job: object) => stages.handler({ ...singletons, text: '', subjects: [job] });
  await closeLater(new Worker(queue.name, work, { connection })).waitUntilReady();
  return () => queue.add('probe', {});
});
