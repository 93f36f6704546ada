// Measures one case in this process, and prints the result as JSON.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { measure } from 'mitata';
import steadycall from '../../dist/cjs/index.js';
import { serviceClass, timed, weighed } from './cases.mjs';
import { warmUp } from './warm-up.mjs';

const BATCH = 1000;

async function heapUsed() {
  await nextTurn();
  globalThis.gc();
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

const measures = {
  /** ns of one awaited call: the best of ten medians, each over at least 100 ms. */
  async time(name) {
    await warmUp();
    const call = await timed[name]();
    const batch = async () => {
      for (let i = 0; i < BATCH; i++) await call();
    };
    const medians = [];
    while (medians.length < 10)
      medians.push((await measure(batch, { min_cpu_time: 1e8, min_samples: 5 })).p50);
    return Math.min(...medians) / BATCH;
  },

  /** Bytes of heap for each of 100,000. */
  async weight(name) {
    await warmUp();
    const make = weighed[name]();
    const kept = new Array(100_000).fill(null);
    const before = await heapUsed();
    for (let i = 0; i < kept.length; i++) kept[i] = make();
    return ((await heapUsed()) - before) / kept.length;
  },

  /** ns and bytes for each of `count` calls that are in flight at once, with a timeout and one shared signal. */
  async flight(count) {
    await warmUp();
    const { CircuitMethod, Retriable } = steadycall;
    const defaults = { timeout: '1h', signal: new AbortController().signal };
    const service = new (serviceClass(
      async (gate) => await gate,
      [Retriable(), CircuitMethod()],
      defaults,
    ))();
    const round = async () => {
      let release;
      const gate = new Promise((resolve) => (release = resolve));
      const before = await heapUsed();
      let start = performance.now();
      const calls = Array.from({ length: Number(count) }, () => service.get(gate));
      const starting = performance.now() - start;
      const bytes = (await heapUsed()) - before;
      start = performance.now();
      release();
      await Promise.all(calls);
      return { ns: ((starting + performance.now() - start) * 1e6) / count, bytes: bytes / count };
    };
    const rounds = [];
    while (rounds.length < 5) rounds.push(await round());
    return rounds.sort((a, b) => a.ns - b.ns)[2];
  },
};

const [kind, name] = process.argv.slice(2);
console.log(JSON.stringify(await measures[kind](name)));
process.exit();
