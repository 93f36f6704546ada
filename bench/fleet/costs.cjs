// What each of the store's commands costs Redis: it records real ones, then replays them.
// After `npm run build`: node --require ts-node/register bench/fleet/costs.cjs
const { createHash } = require('node:crypto');
const { Redis } = require('ioredis');
const { getCircuit } = require('../../dist/cjs/index.js');
const { redisStore } = require('../../dist/cjs/redis.js');
const { HOST, startRedis } = require('../../examples/fleet/redis-server.ts');

const REPEATS = 20_000;

async function main() {
  const redis = await startRedis();
  const client = new Redis({ host: HOST, port: redis.port });
  const send = client.evalsha.bind(client);
  const sendWhole = client.eval.bind(client);
  const shaOf = (script) => createHash('sha1').update(script).digest('hex');
  // A script goes whole only the first time, so each command is replayed by its SHA-1.
  const sent = [];
  client.evalsha = (...args) => {
    sent.push(args);
    return send(...args);
  };
  client.eval = (script, ...args) => {
    sent.push([shaOf(script), ...args]);
    return sendWhole(script, ...args);
  };
  const lastWith = (text) => sent.findLast((args) => args.at(-1).includes(text));
  const store = redisStore(client);
  const circuit = getCircuit('payments', { store, trip: 1 });
  const commands = { 'empty script, for comparison': [await client.script('LOAD', 'return 1'), 0] };

  await store.ready();
  await circuit.run(() => Promise.reject(new Error('down'))).catch(() => {});
  await store.ready();
  commands['trip that lost the race'] = lastWith('"change"');
  circuit.restore({ version: 1, state: 'open', failures: 0, openUntil: 0, period: 600_000, openings: 1 });
  await store.ready();
  await new Promise((admitted) => void circuit.run(() => new Promise(admitted)));
  commands['lease, refused'] = lastWith('"leases"');
  await store.ready();
  await store.ready();
  commands.check = sent.at(-1);
  await store.close();

  async function used() {
    const info = await client.info();
    const read = (name) => Number(new RegExp(`^${name}:([\\d.]+)`, 'm').exec(info)[1]);
    const micros = (read('used_cpu_sys') + read('used_cpu_user')) * 1e6;
    return { micros, bytes: read('total_net_input_bytes') + read('total_net_output_bytes') };
  }

  for (const [name, command] of Object.entries(commands)) {
    const before = await used();
    for (let n = 0; n < REPEATS; n++) await send(...command);
    const after = await used();
    const each = (figure) => Math.round((after[figure] - before[figure]) / REPEATS);
    console.log(`${name}: ${each('micros')} µs of Redis CPU, ${each('bytes')} bytes in and out`);
  }
  client.disconnect();
  redis.stop();
}

main();
