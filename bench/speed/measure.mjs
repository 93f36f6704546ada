// Measures one case in this process, and prints the result as JSON.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { measure } from 'mitata';
import steadycall from '../../dist/cjs/index.js';
import { useClock } from '../../dist/cjs/testing.js';
import { serviceClass, timed, weighed } from './cases.mjs';
import { warmUp } from './warm-up.mjs';

const BATCH = 1000;

async function heapUsed() {
  await nextTurn();
  globalThis.gc();
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

/** ns and bytes for each of `count` calls that are started together and then released: the median of five rounds. */
async function underWay(count, prepare) {
  const round = async () => {
    const { start, release } = prepare();
    const before = await heapUsed();
    let from = performance.now();
    const calls = Array.from({ length: count }, start);
    const starting = performance.now() - from;
    const bytes = (await heapUsed()) - before;
    from = performance.now();
    await Promise.all([release(), ...calls]);
    return { ns: ((starting + performance.now() - from) * 1e6) / count, bytes: bytes / count };
  };
  const rounds = [];
  while (rounds.length < 5) rounds.push(await round());
  return rounds.sort((a, b) => a.ns - b.ns)[2];
}

const measures = {
  /** ns of one awaited call: the best of ten medians, each over at least 100 ms. */
  async time(name) {
    await warmUp();
    const call = await timed[name]();
    const size = call.batch ?? BATCH;
    const batch = async () => {
      for (let i = 0; i < size; i++) await call();
    };
    const medians = [];
    while (medians.length < 10)
      medians.push((await measure(batch, { min_cpu_time: 1e8, min_samples: 5 })).p50);
    return Math.min(...medians) / size;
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
    return underWay(Number(count), () => {
      let release;
      const gate = new Promise((resolve) => (release = resolve));
      return { start: () => service.get(gate), release };
    });
  },

  /** The same for calls that wait for a rate limit, on a clock that moves only when it is told to. */
  async waiting(count) {
    await warmUp();
    let [time, due] = [0, undefined];
    useClock({
      now: () => time,
      setTimeout: (ring, ms) => (due = { ring, at: time + ms }),
      clearTimeout: (timer) => timer === due && (due = undefined),
    });
    const release = async () => {
      for (let timer; (timer = due); await nextTurn()) {
        [time, due] = [timer.at, undefined];
        timer.ring();
      }
    };
    return underWay(Number(count), () => {
      const send = steadycall.retriable(async () => 1, {
        rateLimit: steadycall.rateLimit({ limit: 100, per: '1s' }),
      });
      return { start: () => send(), release };
    });
  },
};

const [kind, name] = process.argv.slice(2);
console.log(JSON.stringify(await measures[kind](name)));
process.exit();
