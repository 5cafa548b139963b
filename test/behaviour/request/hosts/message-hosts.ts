import { createServer, type AddressInfo } from 'node:net';
import { credentials, loadPackageDefinition } from '@grpc/grpc-js';
import { fromJSON } from '@grpc/proto-loader';
import { Controller } from '@nestjs/common';
import {
  ClientProxyFactory,
  Ctx,
  Payload,
  GrpcMethod,
  GrpcStreamCall,
  GrpcStreamMethod,
  MessagePattern,
  Transport,
} from '@nestjs/microservices';
import { isObservable, lastValueFrom, map, mergeMap } from 'rxjs';
import { closeLater } from '../../support/app.js';
import { handlers, type Client, type Host, type Setup } from './probe.js';

export async function toReply(result: unknown) {
  const text = await result;
  return isObservable(text) ? text.pipe(map((it) => ({ text: it }))) : { text };
}

export async function freePort() {
  const probe = createServer();
  await new Promise<void>((done) => probe.listen(0, '127.0.0.1', done));
  const { port } = probe.address() as AddressInfo;
  await new Promise((done) => probe.close(done));
  return port;
}

async function listen({ launcher, module }: Setup, controllers: any[], options: object) {
  await (await launcher.microservice({ imports: [module], controllers }, options)).listen();
}

/** A host for any transport of Nest's that has a `ClientProxy`. */
export async function messages(setup: Setup, options: any, reply = toReply): Promise<Client> {
  const controllers = handlers(
    (type, route, descriptor) => {
      Controller()(type);
      const decorate: MethodDecorator = MessagePattern(route);
      decorate(type.prototype, 'handle', descriptor);
      Payload()(type.prototype, 'handle', 0);
      Ctx()(type.prototype, 'handle', 1);
    },
    (run, { text }, context) => reply(run(text, context)),
  );
  await listen(setup, controllers, options);
  const client = ClientProxyFactory.create(options);
  closeLater({ close: async () => client.close() });
  await client.connect();
  return {
    async call(route, text = '') {
      const last = await lastValueFrom(client.send(route, { text }));
      return last.text ?? last;
    },
  };
}

async function grpc(
  setup: Setup,
  decorator: (service: string, method: string) => MethodDecorator,
  shape: { requestStream?: true; responseStream?: true },
  handle: Parameters<typeof handlers>[1],
): Promise<Client> {
  const method = { requestType: 'Text', responseType: 'Text', ...shape };
  const nested = {
    Text: { fields: { text: { type: 'string', id: 1 } } },
    Probe: { methods: { scoped: method, singleton: method } },
  };
  const packageDefinition = fromJSON({ nested: { probe: { nested } } } as any);
  const controllers = handlers((type, route, descriptor) => {
    Controller()(type);
    decorator('Probe', route)(type.prototype, 'handle', descriptor);
  }, handle);
  const url = `127.0.0.1:${await freePort()}`;
  await listen(setup, controllers, {
    transport: Transport.GRPC,
    options: { url, package: 'probe', packageDefinition },
  });
  const { Probe } = loadPackageDefinition(packageDefinition).probe as any;
  const client = new Probe(url, credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
  closeLater({ close: async () => client.close() });

  const send = (route: string, text: string, done: (answer: string) => void) => {
    const reply = (error: Error | null, answer: any) => done(error?.message ?? answer.text ?? '');
    const args = [
      ...(shape.requestStream ? [] : [{ text }]),
      ...(shape.responseStream ? [] : [reply]),
    ];
    const call = client[route](...args);
    if (shape.requestStream) call.write({ text });
    // Nest 11 loses the input of a stream that ends while a guard is still running.
    if (shape.requestStream && shape.responseStream) call.once('readable', () => call.end());
    else if (shape.requestStream) call.end();
    if (shape.responseStream) call.toArray().then((all: any[]) => reply(null, all.at(-1)), reply);
    return call;
  };
  return {
    call: (route, text = '') => new Promise((done) => void send(route, text, done)),
    leave(route) {
      const call = send(route, '', () => undefined);
      return () => call.cancel();
    },
  };
}

const unary = (run: any, { text }: any, metadata: object, call: object) =>
  toReply(run(text, metadata, call));

export const messageHosts: Host[] = [
  {
    name: 'TCP',
    start: async (setup) =>
      messages(setup, {
        transport: Transport.TCP,
        options: { host: '127.0.0.1', port: await freePort() },
      }),
  },
  { name: 'gRPC', start: (setup) => grpc(setup, GrpcMethod, {}, unary), streams: false },
  {
    name: 'a gRPC response stream',
    start: (setup) => grpc(setup, GrpcMethod, { responseStream: true }, unary),
  },
  {
    name: 'a gRPC stream both ways',
    isCallback: true,
    start: (setup) =>
      grpc(
        setup,
        GrpcStreamMethod,
        { requestStream: true, responseStream: true },
        (run, input, metadata) =>
          input.pipe(
            mergeMap(({ text }) => toReply(run(text, metadata))),
            mergeMap((reply) => (isObservable(reply) ? reply : [reply])),
          ),
      ),
  },
  {
    name: 'a gRPC stream call',
    isCallback: true,
    streams: false,
    start: (setup) =>
      grpc(setup, GrpcStreamCall, { requestStream: true }, (run, call, reply) => {
        call.on('data', async ({ text }: any) =>
          reply(null, await toReply(run(text, call, call.metadata))),
        );
      }),
  },
];
