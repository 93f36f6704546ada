// µs for one request to a server in another process, printed as JSON. Each client has a process of its own too, so
// that it pays for its own garbage.
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';

const REQUESTS = 3000;

const clients = {
  fetch: async () => fetch,
  ky: async () => (await import('ky')).default.create({ retry: 2, timeout: 10_000 }),
  guardedFetch: async () => (await import('../../dist/cjs/index.js')).guardedFetch(),
};

function serve() {
  const headers = { 'content-type': 'application/json' };
  const server = createServer((_request, response) => response.writeHead(200, headers).end('{"id":1}'));
  server.listen(0, '127.0.0.1', () => process.send(server.address().port));
  process.on('disconnect', () => process.exit());
}

async function measure(name, port) {
  const get = await clients[name]();
  const init = { headers: { authorization: `Bearer ${'x'.repeat(40)}` } };
  const run = async () => {
    for (let id = 0; id < REQUESTS; id++)
      await (await get(`http://127.0.0.1:${port}/users/${id}`, init)).json();
  };
  // The compiler takes this long to settle.
  for (let i = 0; i < 3; i++) await run();
  const [from, used] = [performance.now(), process.cpuUsage()];
  await run();
  const { user, system } = process.cpuUsage(used);
  return { time: ((performance.now() - from) * 1000) / REQUESTS, cpu: (user + system) / REQUESTS };
}

async function compare(rounds) {
  const server = fork(import.meta.filename, ['serve']);
  const [port] = await once(server, 'message');
  const best = { time: {}, cpu: {} };
  for (let round = 0; round < rounds; round++) {
    for (const name of Object.keys(clients)) {
      const figures = JSON.parse(execFileSync(process.execPath, [import.meta.filename, name, String(port)]));
      for (const kind of ['time', 'cpu'])
        best[kind][name] = Math.min(best[kind][name] ?? Infinity, figures[kind]);
    }
  }
  server.disconnect();
  return best;
}

const [role, argument] = process.argv.slice(2);
if (role === 'serve') serve();
else if (role === 'compare') console.log(JSON.stringify(await compare(Number(argument))));
else console.log(JSON.stringify(await measure(role, argument)));
