// Draws a scene, as plain data. Each part is chosen by itself, and only its numbers are fitted to the other parts.
import { meanLatency, SHAPES } from './latencies.mjs';
import { hasWorkers, isList } from './scene.mjs';
import { seeded } from './virtual-time.mjs';

// A scene of more calls than this would only take longer to play.
const MAX_CALLS = 12_000;

// The choices for each part, with their weights.
const LIMITS = {
  'no limit': 6,
  'fixed window': 3,
  'sliding window': 3,
  'token bucket': 2,
  'leaky bucket': 2,
  'concurrency cap': 2,
  'bounded queue': 1,
  'unbounded queue': 2,
  'slows under load': 1,
};
const FAULTS = {
  'no fault': 9,
  outage: 2,
  dead: 2,
  blinking: 1,
  'random failures': 2,
  'run of bad items': 1,
  'scattered bad items': 1,
  'capacity changes': 1,
  'latency changes': 1.5,
};
const TRAFFIC = {
  steady: 7,
  spike: 1,
  bursts: 1.5,
  'batch at once': 3,
  'batch by workers': 3,
  'plain workers': 3,
};
const HINTS = { 'no hint': 2, 'exact hint': 1, 'hint in seconds': 2 };
const PAST_A_RATE = { 429: 10, 503: 6, reset: 1, refused: 1, hang: 1 };
const PAST_A_CAP = { 429: 3, 503: 5, 53300: 3, reset: 1, refused: 1, hang: 1 };
const WHILE_AWAY = { 503: 3, refused: 3, hang: 2, reset: 1, 500: 1 };
const BY_CHANCE = { 500: 4, 503: 2, hang: 2, reset: 1, 429: 1 };

class Dice {
  constructor(seed) {
    this.random = seeded(seed + 3_000_000);
  }

  chance(share) {
    return this.random() < share;
  }

  /** From `low` to `high`, with each power of ten as likely as the next. */
  between(low, high) {
    return round(low * (high / low) ** this.random());
  }

  whole(low, high) {
    return Math.round(this.between(low, high));
  }

  oneOf(...choices) {
    return choices[Math.floor(this.random() * choices.length)];
  }

  weighted(weights) {
    let left = this.random() * Object.values(weights).reduce((sum, weight) => sum + weight);
    return Object.keys(weights).find((choice) => (left -= weights[choice]) < 0);
  }
}

const round = (value) => Number(value.toPrecision(3));

export function drawScene(seed) {
  const dice = new Dice(seed);
  const scene = {
    seed,
    timeout: dice.whole(250, 10_000),
    limit: { kind: dice.weighted(LIMITS) },
    fault: { kind: dice.weighted(FAULTS) },
    traffic: { kind: dice.weighted(TRAFFIC) },
    hint: dice.weighted(HINTS),
    slowErrors: dice.chance(0.3),
    returnsErrors: dice.chance(0.5),
    clients: dice.chance(0.15) ? dice.oneOf(2, 4, 10) : 1,
  };
  drawLimit(dice, scene);
  const slowest = drawLatency(dice, scene);
  const wanted = isList(scene) ? drawList(dice, scene) : drawArrivals(dice, scene);
  fitLimit(dice, scene, wanted, slowest);
  drawFault(dice, scene, slowest);
  drawMix(dice, scene);
  return scene;
}

function drawLimit(dice, scene) {
  const { limit } = scene;
  if (limit.kind === 'no limit') return;
  if (hasWorkers(scene)) {
    limit.drops = dice.chance(0.5);
    if (/cap|^bounded/.test(limit.kind)) limit.answer = dice.weighted(PAST_A_CAP);
    return;
  }
  limit.answer = dice.weighted(PAST_A_RATE);
  const isWindow = limit.kind.endsWith('window');
  limit.per = limit.kind === 'leaky bucket' ? 1000 : dice.oneOf(1000, 1000, 1000, 5000, 10_000);
  if (isWindow && dice.chance(0.25)) {
    // Five minutes of silence with no stated wait is, by contract, a dead dependency.
    const statesWait = scene.hint !== 'no hint' && ['429', '503'].includes(limit.answer);
    limit.per = statesWait ? dice.oneOf(60_000, 300_000, 900_000) : 60_000;
  } else if (dice.chance(isWindow ? 0.35 : 0.1)) limit.block = dice.whole(limit.per, 60_000);
  if (limit.kind !== 'fixed window' && dice.chance(0.3))
    limit.refusalCost = isWindow ? 1 : dice.oneOf(0.1, 0.2, 0.5, 1);
}

/** Gives the longest median at which answers still come in time, so that a healthy server is one. */
function drawLatency(dice, scene) {
  const [shape, spread] = [dice.oneOf(...Object.keys(SHAPES)), dice.between(0.05, 0.8)];
  const share = Math.min(hasWorkers(scene) ? 0.3 : 0.7, 0.95 / SHAPES[shape](spread).longest);
  const slowest = scene.timeout * share;
  scene.latency = { shape, spread, median: dice.between(Math.max(2, slowest / 50), slowest / 2) };
  return slowest;
}

/** Gives the calls a second that a limit should let through. */
function drawList(dice, { traffic, limit: { per = 0 }, clients }) {
  traffic.size = dice.whole(300, 5000);
  if (traffic.kind !== 'batch at once') traffic.workers = clients * dice.whole(10, 100);
  const lasts = per >= 60_000 ? per * dice.between(1.2, 3) : dice.between(Math.max(8000, 3 * per), 120_000);
  return (1000 * traffic.size) / lasts;
}

/** Gives the calls a second that a limit should let through. */
function drawArrivals(dice, { traffic, limit: { per = 0, block = 0 }, timeout }) {
  traffic.duration = Math.max(dice.whole(30_000, 90_000), 30 * timeout, 3 * per, 10 * block);
  traffic.rate = (1000 * dice.whole(600, MAX_CALLS)) / traffic.duration;
  const load = dice.chance(0.25) ? dice.between(0.3, 0.9) : dice.between(1.2, 5);
  const capacity = traffic.rate / load;
  if (traffic.kind === 'bursts') {
    traffic.rate /= 4;
    traffic.burst = dice.whole(150, 800);
    traffic.every = Math.round(traffic.duration / dice.whole(3, 10));
  }
  traffic.rate = round(traffic.rate);
  return capacity;
}

function fitLimit(dice, scene, wanted, slowest) {
  const { limit, latency } = scene;
  if (limit.kind === 'no limit') return;
  if (!hasWorkers(scene)) {
    limit.count = Math.ceil((wanted * limit.per) / 1000);
    if (limit.kind === 'leaky bucket') limit.burst = dice.whole(1, Math.max(2, limit.count / 4));
    return;
  }
  // So many workers, each so slow, that they serve about what is wanted and still answer in time.
  const medianOfOne = (1000 / wanted) * (latency.median / meanLatency(latency));
  limit.workers = Math.max(2, Math.min(dice.whole(4, 100), Math.floor(slowest / 2 / medianOfOne)));
  latency.median = round(Math.min(slowest / 2, limit.workers * medianOfOne));
  if (limit.kind === 'bounded queue') limit.queue = dice.whole(limit.workers, 20 * limit.workers);
}

/** Roughly how long the traffic lasts, so that a fault can fall inside it. */
function spanOf(scene) {
  const { traffic, limit, latency } = scene;
  if (!isList(scene)) return traffic.duration;
  const atOnce = Math.min(traffic.workers ?? traffic.size, limit.workers ?? Infinity);
  const atTheRate = limit.count ? (traffic.size / limit.count - 1) * limit.per : 0;
  return Math.max(atTheRate, (traffic.size / atOnce) * meanLatency(latency));
}

function drawFault(dice, scene, slowest) {
  const { fault, limit, latency, traffic } = scene;
  const span = spanOf(scene);
  const from = Math.round(span * dice.between(0.1, 0.5));
  const change = () => ({ from, over: dice.chance(0.5) ? 0 : dice.whole(span / 50, span / 3) });
  const away = (more) => ({ answer: dice.weighted(WHILE_AWAY), ...more });
  if (fault.kind === 'capacity changes' && limit.kind === 'no limit') fault.kind = 'latency changes';

  const numbers = {
    'no fault': () => ({}),
    outage: () => away({ from, length: dice.whole(1500, isList(scene) ? 90_000 : 20_000) }),
    dead: () => away({ from: dice.chance(0.6) ? 0 : from }),
    blinking() {
      const every = dice.whole(3000, 15_000);
      return away({ from: from % every, length: dice.whole(100, 490), every });
    },
    'random failures': () => ({
      answer: dice.weighted(BY_CHANCE),
      share: dice.chance(0.75) ? dice.between(0.02, 0.33) : dice.between(0.4, 0.9),
    }),
    'run of bad items': () => ({
      answer: '500',
      first: Math.round((traffic.size ?? (traffic.rate * span) / 1000) * dice.between(0.02, 0.6)),
      count: dice.whole(20, 100),
    }),
    // A list of items that are throttled for good would be a dependency that never takes the job.
    'scattered bad items': () =>
      isList(scene)
        ? { answer: '500', share: dice.between(0.01, 0.2) }
        : { answer: dice.oneOf('500', '500', '429'), share: dice.between(0.05, 0.6) },
    'capacity changes': () => ({ ...change(), factor: round(dice.between(1.5, 4) ** dice.oneOf(-1, 1)) }),
    'latency changes'() {
      const slow = dice.between(slowest * 0.6, slowest);
      if (!hasWorkers(scene)) latency.median = round(slow / dice.between(3, 10));
      return { ...change(), factor: round(Math.min(10, slow / latency.median)) };
    },
  };
  Object.assign(fault, numbers[fault.kind]());
}

/** Who else uses the client, and what the callers ask of it. */
function drawMix(dice, scene) {
  const { traffic, fault, timeout } = scene;
  const isBatch = traffic.kind.startsWith('batch');
  const kind = dice.weighted({
    alone: 10,
    'a healthy method': fault.kind === 'dead' ? 6 : 2,
    "a user's calls": isBatch ? 3 : 0,
    "a user's method": isBatch ? 2 : 0,
  });
  if (kind !== 'alone') {
    const duration = Math.round(Math.max(spanOf(scene), 5000));
    const calls = isBatch ? traffic.size * dice.between(0.05, 0.2) : dice.between(100, 400);
    scene.beside = { kind, duration, rate: round((1000 * calls) / duration) };
  } else scene.twoMethods = dice.chance(0.15);
  if (isList(scene)) return;
  if (dice.chance(fault.kind === 'dead' ? 0.5 : 0.1)) scene.fallback = dice.oneOf('a value', 'a method');
  if (dice.chance(0.15)) scene.within = dice.whole(timeout, 3 * timeout);
}
