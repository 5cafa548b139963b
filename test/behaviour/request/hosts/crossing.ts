import type { CallHandler } from '@nestjs/common';
import { mergeMap, Observable, tap } from 'rxjs';

// Stages that go on only when another request's code calls them back, as behind a connection pool.
// They do nothing until a test sets these two.

export const crossing: {
  /** Hears of each stage, while it runs. */
  see?(stage: string): void;
  /** Calls `callback` later, from another request. */
  resume?(callback: () => void): void;
} = {};

export const see = (stage: string) => crossing.see?.(stage);

/** Notifies from the other request, as the reply on a shared connection does. */
export function fromOtherRequest<T>(value: T, error?: Error) {
  return new Observable<T>((subscriber) =>
    crossing.resume!(() => {
      if (error) return subscriber.error(error);
      subscriber.next(value);
      subscriber.complete();
    }),
  );
}

export function crossingMiddleware(_request: unknown, _response: unknown, next: () => void) {
  see('middleware');
  if (crossing.resume) crossing.resume(next);
  else next();
}

export class CrossingGuard {
  canActivate() {
    see('guard');
    return crossing.resume ? fromOtherRequest(true) : true;
  }
}

export class CrossingInterceptor {
  intercept(_context: unknown, next: CallHandler) {
    if (!crossing.resume) return next.handle();
    see('interceptor');
    const hear = () => see('notification');
    const handle = () => next.handle().pipe(tap({ next: hear, error: hear, complete: hear }));
    return fromOtherRequest(true).pipe(mergeMap(handle));
  }
}

export const crossingPipe = {
  transform(value: unknown) {
    see('pipe');
    return value;
  },
};
