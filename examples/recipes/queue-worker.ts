// A BullMQ worker that sits out a 15 s outage, and fails no job. Set REDIS_URL to a Redis to play in.
// Don't pause a worker on 'open' and resume it on 'half-open': that event waits for a call, so it would never come.
import { setTimeout as sleep } from 'node:timers/promises';
import { Queue, Worker } from 'bullmq';
import { adaptivePolicy, fetchOrThrow, retriable } from 'steadycall';
import { withFakeApi } from './fake-api.js';

const JOBS = 200;

// A job waits in its slot while BullMQ renews its lock, so the others stay in Redis.
const ship = retriable(
  async (url: string, order: number) => (await fetchOrThrow(`${url}/${order}`, { method: 'PUT' })).text(),
  adaptivePolicy({ background: true }),
);

async function work(url: string, connection: { url: string }): Promise<void> {
  const queue = new Queue<number>('recipe-orders', { connection });
  await queue.addBulk(Array.from({ length: JOBS }, (_, data) => ({ name: 'ship', data })));
  const worker = new Worker<number>(queue.name, ({ data }) => ship(url, data), {
    connection,
    concurrency: 20,
  });
  worker.on('error', console.error);

  const counts = async () => [await queue.getCompletedCount(), await queue.getFailedCount()] as const;
  let [completed, failed] = [0, 0];
  while (completed + failed < JOBS) [completed, failed] = await sleep(200).then(counts);
  console.log(`${completed} completed, ${failed} failed; ${turnedAway} requests met the outage`);
  await worker.close();
  await queue.obliterate();
  await queue.close();
}

const { REDIS_URL } = process.env;
if (!REDIS_URL) throw new Error('Set REDIS_URL.');

let turnedAway = 0;
let downUntil: number | undefined;

void withFakeApi(
  (_request, response) => {
    downUntil ??= performance.now() + 15_000;
    const isDown = performance.now() < downUntil;
    if (isDown) turnedAway++;
    response.writeHead(isDown ? 503 : 200).end();
  },
  (url) => work(url, { url: REDIS_URL }),
);
