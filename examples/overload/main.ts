// Asks two real servers for more than they can give, first with only a timeout and then with adaptivePolicy().
import { ok } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { adaptivePolicy, currentAttempt, retriable, subscribe } from 'steadycall';
import { queueingServer, quotaServer, type Server } from './servers.js';

const TIMEOUT = 1000;
const BATCH = { items: 1000, workers: 50, quota: 100 };
const OVERLOAD = { perSecond: 180, capacity: 130, seconds: 12 };

type Call = () => Promise<void>;

async function get(url: string, signal: AbortSignal): Promise<void> {
  const response = await fetch(url, { signal });
  await response.text();
  if (!response.ok) throw Object.assign(new Error(`HTTP ${response.status}`), { response });
}

const clients = {
  'no policy':
    (url: string): Call =>
    () =>
      get(url, AbortSignal.timeout(TIMEOUT)),
  adaptivePolicy: (url: string): Call =>
    retriable(() => get(url, currentAttempt().signal), adaptivePolicy({ timeout: TIMEOUT })),
};

async function sendBatch(call: Call): Promise<void> {
  let left = BATCH.items;
  const work = async () => {
    while (left-- > 0) await call();
  };
  await Promise.all(Array.from({ length: BATCH.workers }, work));
}

async function sendSteadily(call: Call): Promise<void> {
  const began = performance.now();
  const calls = [];
  while (calls.length < OVERLOAD.perSecond * OVERLOAD.seconds) {
    const wait = began + (1000 * calls.length) / OVERLOAD.perSecond - performance.now();
    if (wait > 0) await sleep(wait);
    calls.push(call());
  }
  await Promise.all(calls);
}

/** Plays a scene with each client, and gives the share of calls that succeed with each. */
async function compare(title: string, startServer: () => Promise<Server>, send: typeof sendBatch) {
  console.log(`\n── ${title} ──`);
  const shares = [];
  for (const [name, newClient] of Object.entries(clients)) {
    const server = await startServer();
    const call = newClient(server.url);
    const began = performance.now();
    let [calls, successes] = [0, 0];
    await send(async () => {
      calls++;
      await call().then(
        () => successes++,
        () => undefined,
      );
    });
    server.stop();
    const seconds = ((performance.now() - began) / 1000).toFixed(1);
    const percent = ((100 * successes) / calls).toFixed(0).padStart(3);
    console.log(
      `${name.padEnd(14)} ${percent}% of ${calls} calls succeed, with ${server.requests} requests in ${seconds} s`,
    );
    shares.push(successes / calls);
  }
  const [without = 0, adaptive = 0] = shares;
  return { without, adaptive };
}

async function main(): Promise<void> {
  subscribe((event) => {
    if (event.type !== 'adaptive') return;
    const limit = event.rate < Infinity ? `${event.rate} a second` : `${event.limit} at once`;
    console.log(
      `  (the policy goes from ${event.from} to ${event.to}${event.to === 'normal' ? '' : `: ${limit}`})`,
    );
  });

  const batch = await compare(
    `${BATCH.workers} workers send ${BATCH.items} items to a server that allows ${BATCH.quota} a second`,
    () => quotaServer(BATCH.quota),
    sendBatch,
  );
  ok(batch.adaptive === 1 && batch.without < 0.9, 'only the policy should get every item through');

  const overload = await compare(
    `${OVERLOAD.perSecond} calls a second reach a server that gets through ${OVERLOAD.capacity} and queues the rest`,
    () => queueingServer(OVERLOAD.capacity),
    sendSteadily,
  );
  const possible = OVERLOAD.capacity / OVERLOAD.perSecond;
  ok(overload.adaptive > 0.92 * possible, 'the policy should keep the server doing useful work');
  ok(overload.without < possible / 2, 'the server should collapse without it');
}

main().catch((error: unknown) => {
  console.error('The story did not happen as it should:', error);
  process.exitCode = 1;
});
