import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

/** Stands in for a real service, and resolves to its URL. Every other request fails, as do all for `broken`. */
export async function startFlakyWarehouse(): Promise<string> {
  let requests = 0;
  const server = createServer((request, response) => {
    const fails = ++requests % 2 === 1 || request.url?.includes('item=broken');
    response.writeHead(fails ? 502 : 200).end('42');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
