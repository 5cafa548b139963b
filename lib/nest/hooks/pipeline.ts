import { GuardsConsumer } from '@nestjs/core/guards/guards-consumer.js';
import { InterceptorsConsumer } from '@nestjs/core/interceptors/interceptors-consumer.js';
import { wrapOnce } from './wrap.js';

/** Runs the stages of one request. */
export interface Stages {
  /** Guards, or the pipes and the handler behind an interceptor. */
  during<T>(stage: () => T): T;
  /** The interceptors and the handler. Nest subscribes to an observable that this gives. */
  duringReply(stage: () => unknown): Promise<unknown>;
}

/**
 * For the whole process: tells us when a request's guards and handler start and stop. When an
 * interceptor answers in a handler's place, as at a timeout, only these two classes still have the
 * handler's promise, and none of an application's own objects leads to their instances.
 *
 * `find` gives nothing for the request of an application that has not asked for this.
 */
export function wrapPipeline(find: (args: unknown[], type: string) => Stages | undefined): void {
  wrapOnce(
    GuardsConsumer.prototype,
    'tryActivate',
    (original) =>
      function (...all: unknown[]) {
        const [, args, , , type] = all;
        const run = (): unknown => original.apply(this, all);
        const stages = find(args as unknown[], type as string);
        return stages ? stages.during(run) : run();
      },
  );
  wrapOnce(
    InterceptorsConsumer.prototype,
    'intercept',
    (original) =>
      function (...all: unknown[]) {
        const [interceptors, args, , , handler, type] = all;
        const run = (): unknown => original.apply(this, all);
        const stages = find(args as unknown[], type as string);
        if (!stages) return run();
        if ((interceptors as unknown[] | undefined)?.length) {
          all[4] = () => stages.during(handler as () => unknown);
        }
        return stages.duringReply(run);
      },
  );
}
