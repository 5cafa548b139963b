import { beforeEach } from '@jest/globals';
import {
  Catch,
  Inject,
  Injectable,
  Module,
  Optional,
  Scope,
  UseFilters,
  UseGuards,
  UseInterceptors,
  UsePipes,
  applyDecorators,
  type ArgumentsHost,
  type CallHandler,
  type ExecutionContext,
  type MiddlewareConsumer,
  type Type,
} from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { Activator, ActivatorModule, Assisted, Factory } from 'nestjs-activator';
import { from, race, type Observable } from 'rxjs';
import type { Launcher } from '../../support/app.js';
import {
  crossing,
  crossingMiddleware,
  CrossingGuard,
  CrossingInterceptor,
  crossingPipe,
  see,
} from './crossing.js';

// The providers that every host serves. Its handlers only call `stages.handler`, which a test sets.

export const events: string[] = [];

@Injectable({ scope: Scope.REQUEST })
export class Unit {
  constructor(@Inject(REQUEST) readonly request: any) {
    see('provider');
  }
}

@Injectable({ scope: Scope.REQUEST, durable: true })
export class Pool {
  constructor(@Optional() @Inject(REQUEST) readonly payload: any) {}
}

@Injectable()
export class Lock {
  isOpen = true;
  constructor(
    readonly unit: Unit,
    @Assisted() readonly name: Assisted<string>,
  ) {}
  [Symbol.dispose]() {
    this.isOpen = false;
    events.push(`-${this.name}`);
  }
}

export class Locks extends Factory(Lock, { dispose: 'request' }) {}
export class CurrentLocks extends Factory(Lock, { dispose: 'request', context: 'current' }) {}

/** What a request-scoped handler injects, or a singleton gets through `forRequest`. */
@Injectable()
export class Scoped {
  constructor(
    readonly unit: Unit,
    readonly pool: Pool,
    readonly locks: Locks,
  ) {}
}

@Injectable()
export class Singletons {
  constructor(
    readonly activator: Activator,
    readonly current: CurrentLocks,
  ) {}
}

export interface Call extends Singletons {
  /** What the client sent. */
  text: string;
  /** Every object that stands for the request. */
  subjects: object[];
  /** Absent on the singleton route. */
  injected?: Scoped;
}

interface Stages {
  /** On HTTP only. */
  middleware?(singletons: Singletons, request: object): unknown;
  guard?(current: CurrentLocks): unknown;
  /** What an interceptor gives in place of the handler's result. */
  intercept?(): Observable<unknown>;
  /** When this settles, an interceptor answers in the handler's place. */
  timeout?: Promise<string>;
  handler(call: Call): any;
  filter?(): unknown;
}

export const stages = {} as Stages;

beforeEach(() => {
  events.length = 0;
  crossing.see = crossing.resume = undefined;
  Object.assign(stages, {
    middleware: undefined,
    guard: undefined,
    intercept: undefined,
    timeout: undefined,
    filter: undefined,
  });
});

@Injectable()
class Guard {
  constructor(private readonly current: CurrentLocks) {}
  async canActivate() {
    see('guard');
    return (await stages.guard?.(this.current)) !== false;
  }
}

class Timeout {
  intercept(_context: ExecutionContext, next: CallHandler) {
    if (stages.intercept) return stages.intercept();
    return stages.timeout ? race(next.handle(), from(stages.timeout)) : next.handle();
  }
}

@Catch()
class Filter {
  catch(error: Error, host: ArgumentsHost) {
    see('filter');
    const answer = Promise.resolve(stages.filter?.()).then(() => `failed: ${error.message}`);
    if (host.getType() === 'rpc') return from(answer.then((text) => ({ text })));
    if (host.getType() !== 'http') return answer;
    return answer.then((text) => void host.switchToHttp().getResponse().send(text));
  }
}

export const Staged = () =>
  applyDecorators(
    UseGuards(CrossingGuard, Guard),
    // One that Nest builds, and one that it is given.
    UseInterceptors(Timeout, CrossingInterceptor, new CrossingInterceptor()),
    UsePipes(crossingPipe),
    UseFilters(Filter),
  );

const providers = [Unit, Pool, Locks, CurrentLocks, Scoped, Singletons];

@Module({
  imports: [ActivatorModule.forRoot({ trackRequests: true })],
  providers,
  exports: providers,
})
export class ProbeModule {
  constructor(private readonly singletons: Singletons) {}

  configure(consumer: MiddlewareConsumer) {
    const use = (request: object, _response: unknown, next: (error?: unknown) => void) =>
      void Promise.resolve(stages.middleware?.(this.singletons, request)).then(() => next(), next);
    consumer
      .apply(crossingMiddleware, use, crossingMiddleware)
      .forRoutes('scoped', 'singleton', 'graphql');
  }
}

/** The same with `trackRequests` alone, where the library has changed none of Nest's classes. */
@Module({
  imports: [ActivatorModule.forRoot({ trackRequests: true, afterEnd: 'refuse' })],
  providers: providers.map((it) =>
    it === Locks || it === CurrentLocks ? { provide: it, useValue: {} } : it,
  ),
  exports: providers,
})
export class TrackingModule {
  configure(consumer: MiddlewareConsumer) {
    consumer
      .apply(crossingMiddleware, crossingMiddleware)
      .forRoutes('scoped', 'singleton', 'graphql');
  }
}

export type Route = 'scoped' | 'singleton';

export interface Client {
  call(route: Route, text?: string): Promise<string>;
  /** Calls, and gives the way to hang up. Absent where a client cannot leave. */
  leave?(route: Route): () => unknown;
}

export interface Setup {
  launcher: Launcher;
  /** `ProbeModule` or `TrackingModule`. */
  module: Type;
}

export interface Host {
  name: string;
  start(setup: Setup): Promise<Client>;
  hasMiddleware?: true;
  /** A handler may return a body that is streamed. */
  sendsBodies?: true;
  /** A handler may return an observable. */
  streams?: false;
  /** In GraphQL, Nest gives a strategy's payload to every provider. */
  isGraphQL?: true;
  /** The handler's work goes on in listeners, where no interceptor or filter reaches. */
  isCallback?: true;
}

/** Two classes with one handler each, whose parameters `decorate` marks. */
export function handlers(
  decorate: (type: any, route: Route, descriptor: PropertyDescriptor) => void,
  handle: (run: (text: string, ...subjects: object[]) => any, ...args: any[]) => unknown,
) {
  return (['scoped', 'singleton'] as const).map((route) => {
    class Handler {
      constructor(
        private readonly singletons: Singletons,
        private readonly injected?: Scoped,
      ) {}
      handle(...args: unknown[]) {
        const { singletons, injected } = this;
        return handle(
          (text, ...subjects) => stages.handler({ ...singletons, injected, text, subjects }),
          ...args,
        );
      }
    }
    Reflect.defineMetadata(
      'design:paramtypes',
      route === 'scoped' ? [Singletons, Scoped] : [Singletons],
      Handler,
    );
    Reflect.defineMetadata(
      'design:paramtypes',
      [Object, Object, Object],
      Handler.prototype,
      'handle',
    );
    const descriptor = Object.getOwnPropertyDescriptor(Handler.prototype, 'handle')!;
    decorate(Handler, route, descriptor);
    Object.defineProperty(Handler.prototype, 'handle', descriptor);
    Staged()(Handler);
    return Handler;
  });
}
