import { isObject, readFunction, refuse, wholeNumberIn } from '../checks.js';
import type { Call } from '../interceptor/call.js';
import { seams } from '../interceptor/seams.js';
import { replaced, type Clock } from '../time/clock.js';
import { replaceable } from './undo.js';

// Only the call that skips sees the time pass, so calls side by side do not use up each other's `within`.
function skip(call: Call, delay: number): void {
  for (let current: Call | undefined = call; current; current = current.parent?.call) {
    if (current.startedAt !== undefined) current.startedAt -= delay;
  }
  // A call that waits for its circuit must find the open period over.
  const open = call.breaker?.portable();
  if (open?.state === 'open' && open.remaining > 0) {
    call.breaker?.follow({ ...open, remaining: Math.max(0, open.remaining - delay) });
  }
}

const replaceWaits = replaceable<typeof skip>((skips) => (seams.skip = skips.at(-1)));
const replaceRandom = replaceable<() => number>((sources) => (replaced.random = sources.at(-1)));
const replaceClock = replaceable<Clock>((clocks) => (replaced.clock = clocks.at(-1)));

/** Makes every wait between attempts pass at once. It still counts toward `within`. Returns its undo. */
export function skipWaits(): () => void {
  return replaceWaits(skip);
}

/** Makes jitter and injected faults repeatable. `Math.random` is left alone. Returns its undo. */
export function seedRandom(seed: number): () => void {
  const whole = wholeNumberIn(Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER)(seed, 'seed', 'seedRandom()');
  // A counter that steps by the golden ratio, scrambled by MurmurHash3's finalizer.
  let counter = whole ^ Math.floor(whole / 2 ** 32);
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
