import { GuardsConsumer } from '@nestjs/core/guards/guards-consumer.js';
import { InterceptorsConsumer } from '@nestjs/core/interceptors/interceptors-consumer.js';
import { wrapOnce } from './wrap.js';

/** Runs the stages of one request. */
export interface Stages {
  /** The guards. */
  during<T>(stage: () => T): T;
  /** The pipes and the handler, which is a method of `instance`. */
  callHandler(instance: object, handler: () => unknown): unknown;
  /** The same behind an interceptor, which may stop waiting for them. */
  duringHandler(instance: object, handler: () => unknown): unknown;
  /** The interceptors and the handler. Nest subscribes to an observable that this gives. */
  duringReply(stage: () => unknown): Promise<unknown>;
}

type InterceptArguments = [
  interceptors: unknown[] | undefined,
  args: unknown[],
  instance: object,
  method: unknown,
  handler: () => unknown,
  type: string,
];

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
        const [interceptors, args, instance, , handler, type] = all as InterceptArguments;
        const run = (): unknown => original.apply(this, all);
        const stages = find(args, type);
        if (!stages) return run();
        all[4] = interceptors?.length
          ? () => stages.duringHandler(instance, handler)
          : () => stages.callHandler(instance, handler);
        return stages.duringReply(run);
      },
  );
}
