import * as keys from '@nestjs/common/constants.js';
import { isClass, prototypesAbove, type Class } from '../common/objects.js';

// Nest's integrations find their classes among the providers, by metadata. These are their keys.

const GATEWAY = 'websockets:is_gateway';

/** Decorators that are found on a singleton's instance, or on the class of any class provider. */
const HANDLERS: Record<string, string> = {
  EVENT_LISTENER_METADATA: '@OnEvent()',
  SCHEDULE_CRON_OPTIONS: '@Cron()',
  SCHEDULE_INTERVAL_OPTIONS: '@Interval()',
  SCHEDULE_TIMEOUT_OPTIONS: '@Timeout()',
  __commandHandler__: '@CommandHandler()',
  __queryHandler__: '@QueryHandler()',
  __eventsHandler__: '@EventsHandler()',
  __saga__: '@Saga()',
  'bullmq:processor_metadata': '@Processor()',
  'bull:module_queue': '@Processor()',
  'graphql:resolver_type': '@Resolver()',
  [GATEWAY]: '@WebSocketGateway()',
};

const ENHANCERS: Record<string, string> = {
  [keys.GUARDS_METADATA]: '@UseGuards()',
  [keys.INTERCEPTORS_METADATA]: '@UseInterceptors()',
  [keys.PIPES_METADATA]: '@UsePipes()',
  [keys.EXCEPTION_FILTERS_METADATA]: '@UseFilters()',
};

/** The first decorator of a class, or of its methods, that makes Nest call it. */
export function findHandlerMark(type: Class): string | undefined {
  return findMark(type, HANDLERS, () => true);
}

export function isGateway(type: Class): boolean {
  return Reflect.hasMetadata(GATEWAY, type);
}

/** The first decorator that names an enhancer's class. Nest builds that only for a class provider. */
export function findEnhancerMark(type: Class): string | undefined {
  const namesClass = (value: unknown): boolean => Array.isArray(value) && value.some(isClass);
  const hasPipeClass = methodsOf(type).some(([name]) => {
    const parameters = Reflect.getMetadata(keys.ROUTE_ARGS_METADATA, type, name) as
      object | undefined;
    return Object.values(parameters ?? {}).some((it: { pipes?: unknown }) => namesClass(it.pipes));
  });
  return findMark(type, ENHANCERS, namesClass) ?? (hasPipeClass ? "a parameter's pipe" : undefined);
}

function findMark(
  type: Class,
  marks: Record<string, string>,
  counts: (value: unknown) => boolean,
): string | undefined {
  for (const target of [type, ...methodsOf(type).map(([, method]) => method)]) {
    const own = Reflect.getMetadataKeys(target) as string[];
    const key = own.find(
      (it) => Object.hasOwn(marks, it) && counts(Reflect.getMetadata(it, target)),
    );
    if (key) return marks[key];
  }
  return undefined;
}

function methodsOf(type: Class): [string, object][] {
  return prototypesAbove(Object.create(type.prototype as object) as object)
    .flatMap((it) => Object.entries(Object.getOwnPropertyDescriptors(it)))
    .filter(([name, { value }]) => name !== 'constructor' && typeof value === 'function')
    .map(([name, { value }]) => [name, value as object]);
}
