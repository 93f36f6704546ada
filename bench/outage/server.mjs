// The model of a dependency, put together from a scene's parts.
import { SHAPES } from './latencies.mjs';
import { rateLimiter } from './rate-limiters.mjs';
import { seeded } from './virtual-time.mjs';
import { contended, workerPool } from './workers.mjs';

const FAST_ERROR = 5;
const UNLIMITED = { readyIn: () => 0, admit: (_, work) => ({ after: work }) };

/**
 * Whether the request of an item fails by the item's own luck, after `failures` that did. It is the same for every
 * contender, so that chance does not come between them. Items below 0 are a user's, and none of those is bad.
 */
export function isUnlucky({ fault, seed }, item, failures) {
  const luck = (turn) => seeded(seed + 7919 * item + 104_729_001 * turn)();
  if (fault.kind === 'random failures') return luck(failures) < fault.share;
  if (fault.kind === 'scattered bad items') return item >= 0 && luck(0) < fault.share;
  return fault.kind === 'run of bad items' && item >= fault.first && item < fault.first + fault.count;
}

/** The ms until the server is back, or 0 while it is there. */
function awayFor({ kind, from, length = Infinity, every = Infinity }, time) {
  if (!['outage', 'dead', 'blinking'].includes(kind) || time < from) return 0;
  return Math.max(0, length - ((time - from) % every));
}

/** The factor by which a fault of `kind` has changed something, at a time. */
function changeBy({ fault }, kind) {
  if (fault.kind !== kind) return () => 1;
  const { from, over, factor } = fault;
  return (time) => (time < from ? 1 : 1 + (factor - 1) * Math.min(1, over ? (time - from) / over : 1));
}

function limiterOf(scene, random) {
  const { limit, timeout } = scene;
  const scale = changeBy(scene, 'capacity changes');
  if (limit.count) return rateLimiter(limit, scale, random);
  if (!limit.workers) return UNLIMITED;
  return (limit.kind === 'slows under load' ? contended : workerPool)(limit, scale, timeout);
}

/**
 * `serve({ time, item, isSeparate })` gives an `answer`, the ms `after` which it comes, and perhaps a `hint` in ms. A
 * separate request is for a method that has neither the limit nor the fault. `readyIn(time)` is the ms until a request
 * would be served at once, which only the ideal client may ask.
 */
export function newServer(scene) {
  const { limit, fault, latency, slowErrors, hint, seed } = scene;
  const random = seeded(seed);
  const limiter = limiterOf(scene, seeded(seed + 4_000_000));
  const shape = SHAPES[latency.shape](latency.spread);
  const slowness = changeBy(scene, 'latency changes');
  const failures = new Map();

  function hintOf(answer, wait) {
    if (hint === 'no hint' || wait === Infinity || !['429', '503'].includes(answer)) return undefined;
    return hint === 'exact hint' ? Math.ceil(wait) : 1000 * Math.ceil(wait / 1000);
  }

  const refuse = (answer, wait) => ({
    answer,
    after: (slowErrors ? latency.median : Math.min(latency.median, FAST_ERROR)) * shape.draw(random),
    hint: hintOf(answer, wait),
  });

  return {
    readyIn: (time) => awayFor(fault, time) || limiter.readyIn(time),
    serve({ time, item, isSeparate }) {
      if (isSeparate) return { answer: 'ok', after: latency.median * shape.draw(random) };
      const away = awayFor(fault, time);
      if (away > 0) return refuse(fault.answer, away);
      const { after, wait } = limiter.admit(time, latency.median * slowness(time) * shape.draw(random));
      if (after === undefined) return refuse(limit.answer, wait);
      const failed = failures.get(item) ?? 0;
      if (!isUnlucky(scene, item, failed)) return { answer: 'ok', after };
      failures.set(item, failed + 1);
      return { answer: fault.answer, after, isFailure: true };
    },
  };
}
