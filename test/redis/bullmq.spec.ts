import { randomUUID } from 'node:crypto';
import { expect, it } from '@jest/globals';
import { BullModule, Processor, WorkerHost } from '@nestjs/bullmq';
import { NestFactory } from '@nestjs/core';
import { Queue, type Job } from 'bullmq';
import { Cached, Factory, InScope } from 'nestjs-activator';
import { Db, Orders, Tenant } from '../behaviour/current/fixtures.js';
import { closeLater, defineModule, logged, logger } from '../behaviour/support/app.js';
import { sleep, until } from '../behaviour/support/time.js';

const connection = { host: '127.0.0.1', port: Number(process.env.MATRIX_REDIS_PORT) };

it.each([false, true])(
  'fails no job of a backlog at app.close(), if the processor closes its worker: %p',
  async (closesWorker) => {
    const [name, open, done] = [randomUUID(), new Set<Db>(), [] as string[]];
    const connect = async (tenant: string) => [...open.add(new Db(tenant))].at(-1)!;
    const Pools = Cached(
      Factory({ useFactory: () => connect }, { disposer: (it) => open.delete(it) }),
      { max: 2 },
    );
    const useFactory = (tenant: Tenant, pools: any) => pools.get(tenant.id);

    @Processor(name, { concurrency: 4 })
    class Billing extends WorkerHost {
      constructor(private readonly orders: Orders) {
        super();
      }

      @InScope((job: Job) => job.data)
      async process(job: Job) {
        await sleep(job.data.ms);
        expect(open.has(this.orders.db)).toBe(true);
        expect(await this.orders.list()).toBe(job.data.tenant);
        done.push(job.name);
      }

      async onModuleDestroy() {
        if (closesWorker) await this.worker.close();
      }
    }

    const queue = closeLater(new Queue(name, { connection }));
    const jobs = Array.from({ length: 300 }, (_, at) => ({
      name: at === 0 ? 'slow' : 'quick',
      data: { tenant: `tenant ${at % 5}`, ms: at === 0 ? 1000 : 20 },
    }));
    await queue.addBulk(jobs);
    const root = defineModule({
      imports: [BullModule.forRoot({ connection }), BullModule.registerQueue({ name })],
      providers: [
        Tenant,
        Pools,
        { provide: Db, inject: [Tenant, Pools], useFactory },
        Orders,
        Billing,
      ],
    });
    const app = await NestFactory.createApplicationContext(root, { logger });
    await until(() => done.length > 10);
    await app.close();

    expect((await queue.getFailed()).map((job) => job.failedReason)).toEqual([]);
    expect(await queue.getWaitingCount()).toBeGreaterThan(0);
    expect(done).toContain('slow');
    expect([...open, ...logged]).toEqual([]);
  },
);
