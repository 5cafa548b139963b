import { Agent, request as open } from 'node:http';
import { Get, Req } from '@nestjs/common';

/** Makes a method the handler of `GET /path`, with the request as its parameter. */
export function route(controller, method, path) {
  const { prototype } = controller;
  Req()(prototype, method, 0);
  Get(path)(prototype, method, Object.getOwnPropertyDescriptor(prototype, method));
}

/** Starts an application on loopback, and gives a keep-alive client for it. */
export async function connect(app) {
  await app.listen(0, '127.0.0.1');
  const { send, destroy } = clientOf(app.getHttpServer().address().port);
  const close = async () => {
    destroy();
    await app.close();
  };
  return { send, close };
}

export function clientOf(port) {
  const agent = new Agent({ keepAlive: true });

  /** `onSent` gets the outgoing request, so that it can abort it. An upload must end it too. */
  const send = (path, onSent, upload) =>
    new Promise((resolve, reject) => {
      const post = upload && { method: 'POST', headers: { 'content-type': 'application/zip' } };
      const request = open({ host: '127.0.0.1', port, path, agent, ...post }, (response) => {
        let body = '';
        response.on('data', (chunk) => (body += chunk)).on('error', reject);
        response.on('end', () => resolve({ status: response.statusCode, body }));
      });
      request.on('error', reject);
      if (upload) request.write(upload);
      else request.end();
      onSent?.(request);
    });

  return { send, destroy: () => agent.destroy() };
}

/** Runs `task` for each number from `from` up to `to`, `width` at a time. */
export async function inParallel(from, to, width, task) {
  let next = from;
  const worker = async () => {
    while (next < to) await task(next++);
  };
  await Promise.all(Array.from({ length: width }, worker));
}
