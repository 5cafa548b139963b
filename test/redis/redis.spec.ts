import { randomUUID } from 'node:crypto';
import { Transport } from '@nestjs/microservices';
import { Queue, Worker } from 'bullmq';
import { isObservable, takeLast } from 'rxjs';
import { messages, toReply } from '../behaviour/request/hosts/message-hosts.js';
import { ProbeModule, Singletons, stages } from '../behaviour/request/hosts/probe.js';
import { describeHost, describeWorker } from '../behaviour/request/hosts/promises.js';
import { boot, closeLater } from '../behaviour/support/app.js';

// `npm run matrix` starts a Redis and runs this. `npm test` does not.
const connection = { host: '127.0.0.1', port: Number(process.env.MATRIX_REDIS_PORT) };

/** Nest 10 and 11.0 lose what a stream emits while a reply is being published, and its end too. */
async function toLastReply(result: unknown) {
  const reply = await toReply(result);
  return isObservable(reply) ? reply.pipe(takeLast(1)) : reply;
}

describeHost({
  name: "Nest's Redis transport",
  start: (setup) =>
    messages(setup, { transport: Transport.REDIS, options: connection }, toLastReply),
});

describeWorker('a BullMQ worker', async () => {
  const singletons = (await boot({ imports: [ProbeModule] })).get(Singletons);
  const queue = closeLater(new Queue(randomUUID(), { connection }));
  const work = (job: object) => stages.handler({ ...singletons, text: '', subjects: [job] });
  await closeLater(new Worker(queue.name, work, { connection })).waitUntilReady();
  return () => queue.add('probe', {});
});
