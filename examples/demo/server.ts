import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

export type Mood = 'healthy' | 'flaky' | 'hung' | 'down';

/** A user service on loopback whose mood can be changed. When flaky, it fails two requests in three. */
export async function startServer() {
  const state = { mood: 'healthy' as Mood, requests: 0 };
  let flakes = 0;
  const server = createServer((request, response) => {
    state.requests++;
    if (state.mood === 'hung') return;
    if (state.mood === 'down') request.socket.destroy();
    else if (state.mood === 'flaky' && ++flakes % 3 !== 0) response.writeHead(503).end();
    else {
      const id = request.url?.split('/').at(-1) ?? '';
      response.end(JSON.stringify({ id, name: `User ${id}` }));
    }
  });
  // A busy machine must not find its connections closed for being idle.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(state, {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    stop() {
      server.closeAllConnections();
      server.close();
    },
  });
}
