// The one measurement in real time: the cost of a call that waits in a bulkhead, as the queue grows.
import steadycall from '../../dist/cjs/index.js';
import { printTable } from './table.mjs';

const { bulkhead, retriable } = steadycall;
const RUNS = 5;

async function drain(waiting) {
  const call = retriable(async () => undefined, { bulkhead: bulkhead({ limit: 1, queue: waiting }) });
  const began = performance.now();
  await Promise.all(Array.from({ length: waiting + 1 }, () => call()));
  return performance.now() - began;
}

export async function reportQueueing() {
  const rows = [['Waiting', 'In all', 'Each']];
  for (const waiting of [10_000, 100_000]) {
    let best = Infinity;
    for (let run = 0; run < RUNS; run++) best = Math.min(best, await drain(waiting));
    rows.push([String(waiting), `${best.toFixed(0)} ms`, `${((best * 1000) / waiting).toFixed(1)} µs`]);
  }
  printTable(`Filling and draining a bulkhead's queue, in real time, best of ${RUNS}`, rows);
}
