import { isObject, readFunction, refuse, wholeNumberIn } from '../checks.js';
import { replaced, type Clock } from '../time/clock.js';
import { replaceable } from './undo.js';

const replaceRandom = replaceable<() => number>((sources) => (replaced.random = sources.at(-1)));
const replaceClock = replaceable<Clock>((clocks) => (replaced.clock = clocks.at(-1)));

/** Makes jitter and injected faults repeatable. `Math.random` is left alone. Returns its undo. */
export function seedRandom(seed: number): () => void {
  const whole = wholeNumberIn(Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER)(seed, 'seed', 'seedRandom()');
  // A counter that steps by the golden ratio, scrambled by MurmurHash3's finalizer.
  // The seed's high bits are multiplied in, or -1 would start where 0 does.
  let counter = (whole | 0) + Math.imul(Math.floor(whole / 2 ** 32), 0x85ebca6b);
  return replaceRandom(() => {
    let bits = (counter = (counter + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  });
}

/** Makes steadycall, and nothing else, take its time and timers from `clock`. Returns its undo. */
export function useClock(clock: Clock): () => void {
  if (!isObject(clock)) refuse(clock, 'clock', 'useClock()', 'give { now, setTimeout, clearTimeout }');
  for (const method of ['now', 'setTimeout', 'clearTimeout'])
    readFunction(clock[method], method, 'useClock()');
  return replaceClock(clock);
}
