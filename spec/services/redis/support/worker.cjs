// One process of a fleet. It answers each order from its parent with one message.
const { kind, name, prefix, host, port, circuit: settings, skew = 0, build } = JSON.parse(process.argv[2]);

const HostDate = Date;
globalThis.Date = class extends HostDate {
  constructor(...args) {
    super(...(args.length > 0 ? args : [Date.now()]));
  }

  static now() {
    return HostDate.now() + skew;
  }
};

const { once } = require('node:events');
const load = build ? require('node:module').createRequire(`${build}/package.json`) : require;
const { getCircuit, rateLimit, retry } = load('steadycall');
const { redisStore } = load('steadycall/redis');

async function main() {
  const client =
    kind === 'ioredis'
      ? new (require('ioredis').Redis)({ host, port, retryStrategy: () => 50 })
      : require('redis').createClient({ socket: { host, port, reconnectStrategy: 50 } });
  client.on('error', () => {});
  await (kind === 'ioredis' ? once(client, 'ready') : client.connect());
  const store = redisStore(client, { prefix });
  await store.ready();
  const circuit = getCircuit(name, { trip: 1, resetAfter: '1m', ...settings, store });

  const orders = {
    state: () => circuit.state,
    ready: () => store.ready(),
    isolate: () => circuit.isolate(),
    close: () => circuit.close(),
    restore: (snapshot) => circuit.restore(snapshot),
    /** Gives `'ran'`, or the `retryAfter` of the refusal. */
    call: (outcome) =>
      new Promise((resolve) => {
        const method = async () => {
          resolve('ran');
          if (outcome === 'fail') throw new Error('boom');
          if (outcome === 'hang') await new Promise(() => {});
        };
        circuit.run(method).catch((error) => resolve(error.retryAfter));
      }),
    /** Makes `count` calls at once under a shared limit. Gives their starts, on a clock that all processes share. */
    burst(size, count) {
      const policy = { rateLimit: rateLimit({ ...size, name, store }), attempts: 1 };
      const time = () => Number(process.hrtime.bigint()) / 1e6;
      return Promise.all(Array.from({ length: count }, () => retry(time, policy)));
    },
    /** Is killed as its first call starts, while it holds a lease. */
    dieInBurst(size, count) {
      const policy = { rateLimit: rateLimit({ ...size, name, store }) };
      const die = () => process.kill(process.pid, 'SIGKILL');
      return Promise.all(Array.from({ length: count }, () => retry(die, policy)));
    },
    async leave(closeStore) {
      if (closeStore) await store.close();
      await client.quit();
      setImmediate(() => process.disconnect());
    },
  };
  process.on('message', async ([order, ...args]) => process.send((await orders[order](...args)) ?? null));
  process.send(circuit.state);
}

main();
