import { finished, Readable } from 'node:stream';
import { StreamableFile } from '@nestjs/common';
import { isAsyncIterator, isThenable, type Callable } from '../common/objects.js';

// A handler may return a body that is read after the handler has returned: an async generator, a
// stream of Node or of the web, a `Response` or a `StreamableFile`. The code behind it is still part
// of the request, and may have a `finally` to run when the client has left.

/** What a body needs of its request. */
export interface BodyHost {
  /** Runs one read or one cancellation as a stage of the request. */
  during<T>(stage: () => T): T;
  enter<T>(work: () => T): T;
  /** Holds the request between reads, until the body has ended or the response has been sent. */
  holdForBody(): () => void;
}

/** A body may pass through several interceptors, and is followed once. */
const followed = new WeakSet<object>();

/** Makes a request last as long as its body is being read. Gives what Nest is to send in its place. */
export function followBody(request: BodyHost, reply: unknown): unknown {
  if (typeof reply !== 'object' || reply === null) return reply;
  const body = unwrapBody(reply);
  if (!body || !(Symbol.asyncIterator in body) || isThenable(body) || followed.has(body))
    return reply;
  if (body instanceof Readable) followReadable(request, body);
  else if ('getReader' in body) followWebStream(request, body);
  else if (isAsyncIterator(body)) followIterator(request, body);
  else return body === reply ? viewOf(request, body as AsyncIterable<unknown>) : reply;
  followed.add(body);
  return reply;
}

function unwrapBody(reply: object): object | null {
  if (reply instanceof StreamableFile) return reply.getStream();
  const isResponse =
    (reply as { [Symbol.toStringTag]?: string })[Symbol.toStringTag] === 'Response';
  return isResponse ? (reply as { body: object | null }).body : reply;
}

/** Node emits 'close' only when the stream's `destroy` has finished, and so its generator's `finally`. */
function followReadable(request: BodyHost, stream: Readable): void {
  if (stream.closed || stream.readableEnded) return;
  const release = request.holdForBody();
  stream.once('close', release).once('end', release);
  // The next read is asked for by a socket, where another request may be current.
  around(stream, ['_read', '_destroy'], (call) => request.enter(call));
}

function followWebStream(request: BodyHost, stream: object): void {
  const release = request.holdForBody();
  try {
    finished(stream as Readable, release);
  } catch {
    // Node does not know a polyfill's stream, so that one holds until the response has been sent.
  }
  around(stream, ['cancel'], (call) => request.during(call));
  around(stream, ['getReader'], (getReader) => {
    const reader = getReader() as object;
    around(reader, ['read', 'cancel'], (call) => request.during(call));
    return reader;
  });
}

function followIterator(
  request: BodyHost,
  iterator: object,
  release = request.holdForBody(),
): void {
  around(iterator, ['next', 'return', 'throw'], async (step) => {
    let result: IteratorResult<unknown> | undefined;
    try {
      result = (await request.during(step)) as IteratorResult<unknown>;
      return result;
    } finally {
      if (!result || result.done) release();
    }
  });
}

/** Any other iterable may serve many requests at once, so it is left as it is. */
function viewOf(request: BodyHost, iterable: AsyncIterable<unknown>): object {
  const release = request.holdForBody();
  const open = (): object => {
    const iterator = request.enter(() => iterable[Symbol.asyncIterator]());
    followIterator(request, iterator, release);
    return iterator;
  };
  const view = new Proxy(iterable, {
    get(target, key): unknown {
      if (key === Symbol.asyncIterator) return open;
      const value: unknown = Reflect.get(target, key);
      return typeof value === 'function' && key !== 'constructor' ? value.bind(target) : value;
    },
  });
  followed.add(view);
  return view;
}

/** Has `wrap` run in place of those of these methods that one object has. */
function around(target: object, keys: string[], wrap: (call: () => unknown) => unknown): void {
  for (const key of keys) {
    const method: unknown = Reflect.get(target, key);
    if (typeof method !== 'function') continue;
    const value = (...args: unknown[]): unknown =>
      wrap(() => (method as Callable).apply(target, args));
    Reflect.defineProperty(target, key, { value, writable: true, configurable: true });
  }
}
