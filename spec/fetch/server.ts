import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';

export interface Received {
  method: string;
  path: string;
  headers: IncomingHttpHeaders;
  body: string;
  /** Resolves when its response has ended or lost its socket. */
  closed: Promise<unknown>;
}

export type Reply = (response: ServerResponse, request: Received) => unknown;

export const answer =
  (status, body: unknown = { ok: status < 400 }, headers = {}): Reply =>
  (response) =>
    response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body));

export const ok = answer(200);
export const hang: Reply = () => undefined;
export const reset: Reply = (response) => response.socket?.resetAndDestroy();
export const stalled =
  (status): Reply =>
  (response) =>
    response.writeHead(status).write('{"a":');

/** Gives what starts servers on loopback for one test. Each gives its replies in turn, and then repeats the last. */
export function useServers() {
  const stops: (() => Promise<unknown>)[] = [];
  afterEach(() => Promise.all(stops.splice(0).map((stop) => stop())));

  return async (...replies: Reply[]) => {
    const requests: Received[] = [];
    const server = createServer((request, response) => {
      const { method = '', url: path = '', headers } = request;
      const received = { method, path, headers, body: '', closed: once(response, 'close') };
      const reply = replies[requests.push(received) - 1] ?? replies.at(-1);
      buffer(request).then(
        (body) => reply?.(response, Object.assign(received, { body: body.toString() })),
        () => undefined,
      );
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const stop = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
    stops.push(stop);
    const { port } = server.address() as AddressInfo;
    const restart = () => once(server.listen(port, '127.0.0.1'), 'listening');
    return {
      url: `http://127.0.0.1:${port}`,
      requests,
      stop,
      /** Takes no new connection, and leaves those that are open. */
      stopListening: () => void server.close(),
      restart,
      requested: () => once(server, 'request'),
    };
  };
}
