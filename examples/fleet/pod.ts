// One process of the fleet. It calls the payments service steadily, through one of two clients.
import { get } from 'node:http';
import { Redis } from 'ioredis';
import { CircuitMethod, getCircuit, rateLimit, retry } from 'steadycall';
import { redisStore } from 'steadycall/redis';
import { HOST } from './redis-server.js';

export type Order = 'alone' | 'shared' | 'rest' | 'isolate' | 'close' | 'own quota' | 'shared quota';

const [redisPort, servicePort, callEvery] = process.argv.slice(2).map(Number) as [number, number, number];
const redis = new Redis({ host: HOST, port: redisPort });
const store = redisStore(redis);
const settings = { trip: 5, resetAfter: '1s' };

function charge(): Promise<void> {
  return new Promise((resolve, reject) => {
    get({ host: HOST, port: servicePort }, (response) => {
      response.resume();
      if (response.statusCode === 200) resolve();
      else reject(new Error('payments is down'));
    }).on('error', reject);
  });
}

class Payments {
  @CircuitMethod({ name: 'payments, alone', ...settings })
  async alone(): Promise<void> {
    await charge();
  }

  @CircuitMethod({ name: 'payments', ...settings, store })
  async shared(): Promise<void> {
    await charge();
  }
}

const payments = new Payments();
const circuit = getCircuit('payments', { store, onStateChange: ({ to }) => process.send?.(to) });
const size = { limit: 40, per: '1s' };
const quotas = {
  'own quota': rateLimit(size),
  'shared quota': rateLimit({ ...size, name: 'payments', store }),
};

/** Gives the time at which each call started, on a clock that all processes share. */
function burst(quota: keyof typeof quotas): Promise<number[]> {
  const timed = async () => {
    const start = Number(process.hrtime.bigint()) / 1e6;
    await charge();
    return start;
  };
  return Promise.all(Array.from({ length: 80 }, () => retry(timed, { rateLimit: quotas[quota] })));
}

let traffic: NodeJS.Timeout | undefined;

process.on('message', (order: Order) => {
  clearInterval(traffic);
  if (order === 'isolate' || order === 'close') circuit[order]();
  else if (order === 'own quota' || order === 'shared quota')
    void burst(order).then((starts) => process.send?.(starts));
  else if (order !== 'rest')
    traffic = setInterval(() => void payments[order]().catch(() => undefined), callEvery);
});

process.on('disconnect', () => {
  clearInterval(traffic);
  void store.close().then(() => redis.disconnect());
});

void store.ready().then(() => process.send?.('ready'));
