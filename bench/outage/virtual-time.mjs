// Time that jumps from one timer to the next. It replaces the globals, so every library gets the same.
import { setImmediate as settle } from 'node:timers/promises';

/** A repeatable stand-in for `Math.random`: a counter, scrambled by MurmurHash3's finalizer. */
export function seeded(seed) {
  let counter = Math.imul(seed, 0x2c1b3c6d);
  return () => {
    let bits = (counter = (counter + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}

class VirtualTimer {
  constructor(callback, interval) {
    this.callback = callback;
    this.interval = interval;
  }
  ref() {
    return this;
  }
  unref() {
    return this;
  }
}

function replace(target, values) {
  const before = Object.fromEntries(Object.keys(values).map((key) => [key, target[key]]));
  Object.assign(target, values);
  return () => Object.assign(target, before);
}

/** Calls `start()` at time 0, then runs timers for `duration` ms or `until()`, from a bucket for each millisecond. */
export async function inVirtualTime({ seed, duration, until = () => false }, start) {
  const random = seeded(-seed);
  // The seed also picks the time of day, so that no result rests on when a run begins.
  const epoch = Date.UTC(2025, 0) + Math.floor(random() * 86_400_000);
  const buckets = new Map();
  const busySeconds = new Set();
  let time = 0;

  const schedule = (timer, ms) => {
    const due = time + Math.max(1, Math.ceil(ms || 0));
    if (!buckets.get(due)?.push(timer)) buckets.set(due, [timer]);
    busySeconds.add(Math.floor(due / 1000));
    return timer;
  };
  const cancel = (timer) => {
    if (timer) timer.callback = undefined;
  };
  const undos = [
    replace(globalThis, {
      setTimeout: (callback, ms, ...args) => schedule(new VirtualTimer(() => callback(...args)), ms),
      setInterval: (callback, ms) => schedule(new VirtualTimer(callback, ms), ms),
      clearTimeout: cancel,
      clearInterval: cancel,
    }),
    replace(performance, { now: () => time }),
    replace(Date, { now: () => epoch + time }),
    replace(Math, { random }),
    // Stack traces would take most of the run.
    replace(Error, { stackTraceLimit: 0 }),
  ];

  try {
    start();
    await settle();
    while (++time <= duration && !until()) {
      // Long waits are skipped a second at a time.
      if (time % 1000 === 0 && !busySeconds.has(time / 1000)) time += 999;
      const due = buckets.get(time);
      if (due === undefined) continue;
      let fired = false;
      for (const timer of due) {
        if (!timer.callback) continue;
        if (timer.interval) schedule(timer, timer.interval);
        timer.callback();
        fired = true;
      }
      buckets.delete(time);
      if (fired) await settle();
    }
  } finally {
    for (const undo of undos) undo();
  }
}
