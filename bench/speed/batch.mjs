// ns of CPU time and bytes of heap for each item of one job, whose method returns at once. Printed as JSON.
import { setImmediate as nextTurn } from 'node:timers/promises';
import pMap from 'p-map';
import pRetry from 'p-retry';
import steadycall from '../../dist/cjs/index.js';
import { warmUp } from './warm-up.mjs';

const { adaptivePolicy, batch, retriable } = steadycall;

const ROUNDS = 5;

const work = async (id) => id;

function ours(policy) {
  const send = retriable(work, policy);
  return async (items) => (await batch(items, (id) => send(id))).results;
}

const jobs = {
  batch: () => ours({}),
  'batch, adaptivePolicy()': () => ours(adaptivePolicy()),
  'p-map, p-retry': () => (items) =>
    pMap(items, (id) => pRetry(() => work(id), { retries: 2 }), { concurrency: 100 }),
};

function heapUsed() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

async function run(job, count, atLast) {
  function* items() {
    for (let id = 0; id < count; id++) yield id;
    atLast?.();
  }
  const from = process.cpuUsage();
  const results = await job(items());
  const { user, system } = process.cpuUsage(from);
  if (results[count - 1] !== count - 1) throw new Error('The job lost its last item.');
  return (1000 * (user + system)) / count;
}

const [job, count] = [jobs[process.argv[2]](), Number(process.argv[3])];
await warmUp();
let ns = Infinity;
for (let round = 0; round < ROUNDS; round++) ns = Math.min(ns, await run(job, count));
// Lets go of the last round's results.
await nextTurn();
const before = heapUsed();
await run(job, count, () => console.log(JSON.stringify({ ns, bytes: (heapUsed() - before) / count })));
