import { isObject, readFunction, refuse, wholeNumberIn } from '../checks.js';
import { replaced, type Clock } from '../time/clock.js';
import { replaceable } from './undo.js';

const replaceRandom = replaceable<() => number>((sources) => {
  replaced.random = sources.at(-1);
});
const replaceClock = replaceable<Clock>((clocks) => {
  replaced.clock = clocks.at(-1);
});

const readSeed = /* @__PURE__ */ wholeNumberIn(Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);

/** A stand-in for `Math.random`: a counter that steps by the golden ratio, scrambled by MurmurHash3's finalizer. */
function seededRandom(seed: number): () => number {
  const lowBits = seed | 0;
  const highBits = Math.floor(seed / 2 ** 32);
  // The high bits are multiplied in, or a seed of -1 would start where 0 does.
  let counter = lowBits + Math.imul(highBits, 0x85ebca6b);
  return () => {
    counter = (counter + 0x9e3779b9) | 0;
    let bits = Math.imul(counter ^ (counter >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}

/** Makes jitter and injected faults repeatable. `Math.random` is left alone. Returns a function that undoes this. */
export function seedRandom(seed: number): () => void {
  return replaceRandom(seededRandom(readSeed(seed, 'seed', 'seedRandom()')));
}

/** Makes steadycall, and nothing else, take its time and timers from `clock`. Returns a function that undoes this. */
export function useClock(clock: Clock): () => void {
  if (!isObject(clock)) refuse(clock, 'clock', 'useClock()', 'give { now, setTimeout, clearTimeout }');
  for (const method of ['now', 'setTimeout', 'clearTimeout']) {
    readFunction(clock[method], method, 'useClock()');
  }
  return replaceClock(clock);
}
