import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';

export type Reply = (response: ServerResponse) => void;

/** An HTTP server on loopback that gives the replies in turn, and then repeats the last. */
export async function startServer(...replies: Reply[]) {
  /** For each request, a promise that its response has ended or lost its socket. */
  const requests: Promise<unknown>[] = [];
  const server = createServer((_request, response) => {
    const reply = replies[requests.length] ?? replies.at(-1);
    requests.push(once(response, 'close'));
    reply?.(response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    requests,
    async stop() {
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
