// Stands in for the stock service or the payment service. Its one argument is its port.
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

/** By path. A DELETE is final, even if it overtakes its PUT. */
const records = new Map<string, 'made' | 'undone'>();

const server = createServer(({ method, url = '' }, response) => {
  if (method === 'DELETE') records.set(url, 'undone');
  if (method === 'PUT' && !records.has(url)) records.set(url, 'made');
  response.end(method === 'GET' ? JSON.stringify(Object.fromEntries(records)) : '');
});

server.listen(Number(process.argv[2]), '127.0.0.1', () => {
  console.log(`Process ${process.pid} is at http://127.0.0.1:${(server.address() as AddressInfo).port}`);
});
