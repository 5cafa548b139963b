import { once } from 'node:events';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { WebSocket } from 'ws';
import { closeLater, compile, logger } from '../../support/app.js';
import { messageHosts } from './message-hosts.js';
import { ProbeModule, Singletons, stages } from './probe.js';
import { describeHost, describeWorker } from './promises.js';

messageHosts.forEach(describeHost);

@WebSocketGateway()
class Gateway {
  constructor(private readonly singletons: Singletons) {}

  @SubscribeMessage('probe')
  handle(client: object) {
    return stages.handler({ ...this.singletons, text: '', subjects: [client] });
  }
}

describeWorker('a WebSocket gateway', async () => {
  const module = await compile({ imports: [ProbeModule], providers: [Gateway] });
  const app = closeLater(module.createNestApplication({ logger }));
  await app.useWebSocketAdapter(new WsAdapter(app)).listen(0, '127.0.0.1');
  const socket = new WebSocket(`ws://127.0.0.1:${app.getHttpServer().address().port}`);
  closeLater({ close: async () => socket.terminate() });
  await once(socket, 'open');
  return () => socket.send(JSON.stringify({ event: 'probe', data: {} }));
});
