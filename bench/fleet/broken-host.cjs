// What one host whose calls all fail costs the other three, with a circuit's default settings.
// After `npm run build`: node --require ts-node/register bench/fleet/broken-host.cjs
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { setTimeout: sleep } = require('node:timers/promises');
const { Redis } = require('ioredis');
const { getCircuit } = require('../../dist/cjs/index.js');
const { redisStore } = require('../../dist/cjs/redis.js');

const SECONDS = 60;
const CALL_EVERY = 10;

async function runHost(host, port, role) {
  const client = new Redis({ host, port: Number(port) });
  const store = redisStore(client);
  await store.ready();
  const circuit = getCircuit('api', { store });
  let openings = 0;
  circuit.on('open', () => openings++);
  const work = async () => {
    await sleep(2);
    if (role === 'broken') throw new Error('no route to host');
  };
  process.send('ready');
  await once(process, 'message');
  const traffic = setInterval(() => circuit.run(work).catch(() => {}), CALL_EVERY);
  await sleep(SECONDS * 1000);
  clearInterval(traffic);
  process.send({ role, openings, ...circuit.stats() });
  await store.close();
  client.disconnect();
}

async function main() {
  const { HOST, startRedis } = require('../../examples/fleet/redis-server.ts');
  const redis = await startRedis();
  const hosts = ['broken', 'healthy', 'healthy', 'healthy'].map((role) =>
    fork(__filename, [HOST, String(redis.port), role], { execArgv: [] }),
  );
  const hearAll = () => Promise.all(hosts.map(async (host) => (await once(host, 'message'))[0]));
  await hearAll();
  const exits = Promise.all(hosts.map((host) => once(host, 'exit')));
  for (const host of hosts) host.send('start');
  for (const { role, openings, successes, failures, rejected } of await hearAll()) {
    const percent = ((100 * rejected) / (successes + failures + rejected)).toFixed(1);
    console.log(`${role}: ${percent}% refused in ${SECONDS} s, ${openings} openings`);
  }
  await exits;
  redis.stop();
}

if (process.send) runHost(...process.argv.slice(2));
else main();
