import { GuardsConsumer } from '@nestjs/core/guards/guards-consumer.js';
import { InterceptorsConsumer } from '@nestjs/core/interceptors/interceptors-consumer.js';
import { patch } from './patch.js';

/** Runs the stages of one request. */
export interface Stages {
  /** Guards, or the pipes and the handler behind an interceptor. */
  during(stage: () => unknown): unknown;
  /** The interceptors and the handler. Nest subscribes to an observable that this gives. */
  duringReply(stage: () => unknown): unknown;
}

/**
 * Tells us when a request's guards and handler start and stop, on every transport. A global
 * interceptor would miss the guards and a handler that has timed out, and would turn each reply into
 * an observable, which a custom transport may never subscribe to.
 */
export function wrapPipeline(find: (args: unknown[], type: string) => Stages | undefined): void {
  patch(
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
  patch(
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
