import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';

export interface Server {
  readonly url: string;
  readonly requests: number;
  stop(): void;
}

async function listen(answer: (response: ServerResponse) => void): Promise<Server> {
  const state = { requests: 0 };
  const server = createServer((_request, response) => {
    state.requests++;
    answer(response);
  });
  // A busy machine must not find its connections closed for being idle.
  server.keepAliveTimeout = 0;
  await once(server.listen({ port: 0, host: '127.0.0.1', backlog: 4096 }), 'listening');
  return Object.assign(state, {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    stop() {
      server.closeAllConnections();
      server.close();
    },
  });
}

/** Takes `limit` requests in each second, and answers 429 to the rest. */
export function quotaServer(limit: number): Promise<Server> {
  let [second, used] = [0, 0];
  return listen((response) => {
    const current = Math.floor(performance.now() / 1000);
    if (current !== second) [second, used] = [current, 0];
    if (++used <= limit) response.end('done');
    else response.writeHead(429, { 'retry-after': '1' }).end();
  });
}

/** Gets through `perSecond` requests, in order, even those whose callers have left. */
export function queueingServer(perSecond: number): Promise<Server> {
  let freeAt = 0;
  return listen((response) => {
    freeAt = Math.max(freeAt, performance.now()) + 1000 / perSecond;
    setTimeout(() => response.end('done'), freeAt - performance.now()).unref();
  });
}
