// Asks two real servers for more than they can give, first with only a timeout and then with adaptivePolicy().
// The figures depend on the machine, so it checks only what holds at any speed.
import { deepStrictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { SingleBar } from 'cli-progress';
import {
  TimeoutError,
  adaptivePolicy,
  batch,
  fetchOrThrow,
  isRefusal,
  retriable,
  subscribe,
} from 'steadycall';
import { queueingServer, quotaServer, type Server } from './servers.js';

const BATCH = { items: 1000, quota: 100, timeout: 10_000 };
const OVERLOAD = { perSecond: 180, capacity: 130, seconds: 12, timeout: 1000 };

type Call = () => Promise<unknown>;

interface Tally {
  calls: number;
  errors: unknown[];
}

const clients = {
  'no policy':
    (url: string, timeout: number): Call =>
    async () => {
      const response = await fetch(url, { signal: AbortSignal.timeout(timeout) });
      await response.text();
      if (!response.ok) throw new Error(`HTTP ${response.status}`);
    },
  adaptivePolicy: (url: string, timeout: number): Call =>
    retriable(async () => (await fetchOrThrow(url)).text(), adaptivePolicy({ timeout })),
};

async function sendBatch(call: Call): Promise<Tally> {
  const bar = new SingleBar({
    format: '  {bar} {value}/{total}, {failed} failed, {speed} a second, {left} s left',
    stream: process.stdout,
    noTTYOutput: true,
  });
  bar.start(BATCH.items, 0, { failed: 0, speed: 0, left: '?' });
  const { results, failures } = await batch(Array.from({ length: BATCH.items }), () => call(), {
    onProgress({ succeeded, failed, perSecond, remaining }) {
      const left = remaining === undefined ? '?' : Math.ceil(remaining / 1000);
      bar.update(succeeded + failed, { failed, speed: Math.round(perSecond), left });
    },
  }).finally(() => bar.stop());
  return { calls: results.length, errors: failures.map(({ error }) => error) };
}

async function sendSteadily(call: Call): Promise<Tally> {
  const began = performance.now();
  const calls = [];
  const errors: unknown[] = [];
  while (calls.length < OVERLOAD.perSecond * OVERLOAD.seconds) {
    const wait = began + (1000 * calls.length) / OVERLOAD.perSecond - performance.now();
    if (wait > 0) await sleep(wait);
    calls.push(call().catch((error: unknown) => errors.push(error)));
  }
  await Promise.all(calls);
  return { calls: calls.length, errors };
}

/** Plays a scene with each client, and gives the errors that the policy's callers saw. */
async function compare(startServer: () => Promise<Server>, send: typeof sendBatch, timeout: number) {
  const play = async (name: keyof typeof clients) => {
    const server = await startServer();
    const began = performance.now();
    const { calls, errors } = await send(clients[name](server.url, timeout)).finally(() => server.stop());
    const seconds = ((performance.now() - began) / 1000).toFixed(1);
    const percent = (100 * (1 - errors.length / calls)).toFixed(0).padStart(3);
    console.log(
      `${name.padEnd(14)} ${percent}% of ${calls} calls succeed, with ${server.requests} requests in ${seconds} s`,
    );
    return errors;
  };
  await play('no policy');
  return play('adaptivePolicy');
}

async function main(): Promise<void> {
  console.log(`\n── batch() sends ${BATCH.items} items to a server that allows ${BATCH.quota} a second ──`);
  const lost = await compare(() => quotaServer(BATCH.quota), sendBatch, BATCH.timeout);
  deepStrictEqual(lost, [], 'the policy should get every item through');

  console.log(
    `\n── ${OVERLOAD.perSecond} calls a second reach a server that gets through ${OVERLOAD.capacity} and queues the rest ──`,
  );
  subscribe((event) => {
    if (event.type !== 'adaptive') return;
    const limit = event.rate < Infinity ? `${event.rate} a second` : `${event.limit} at once`;
    console.log(
      `  (the policy goes from ${event.from} to ${event.to}${event.to === 'normal' ? '' : `: ${limit}`})`,
    );
  });
  const errors = await compare(() => queueingServer(OVERLOAD.capacity), sendSteadily, OVERLOAD.timeout);
  const unexpected = errors.filter((error) => !isRefusal(error) && !(error instanceof TimeoutError));
  deepStrictEqual(unexpected, [], 'a call should only be refused or time out');
}

main().catch((error: unknown) => {
  console.error('The story did not happen as it should:', error);
  process.exitCode = 1;
});
