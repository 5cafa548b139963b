import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { Observable } from 'rxjs';

/** One connection to an echo server on loopback. Its callbacks run as the request that has opened it. */
export class SharedConnection {
  waiting = [];

  async listen() {
    this.server = createServer({ noDelay: true }, (socket) => socket.pipe(socket));
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
  }

  ask(callback) {
    const { port } = this.server.address();
    this.socket ??= connect({ port, host: '127.0.0.1', noDelay: true }).on('data', ({ length }) => {
      for (const it of this.waiting.splice(0, length)) it();
    });
    this.waiting.push(callback);
    this.socket.write('.');
  }

  /** Emits once and completes, as `ClientProxy.send` does. */
  reply() {
    return new Observable((subscriber) =>
      this.ask(() => {
        subscriber.next();
        subscriber.complete();
      }),
    );
  }

  close() {
    this.socket?.end();
    this.server.close();
  }
}
