// Scenes with names, in each of which a policy has been seen to do harm. They have the targets of any drawn scene.

const latency = (median) => ({ median, shape: 'log-normal', spread: 0.2 });
const steady = (rate, duration = 60_000) => ({ kind: 'steady', rate, duration });
const atOnce = (size, more) => ({ kind: 'batch at once', size, ...more });
const byWorkers = (size, workers) => ({ kind: 'batch by workers', size, workers });
const plainWorkers = (size, workers) => ({ kind: 'plain workers', size, workers });
const beside = (kind, rate, duration = 60_000) => ({ kind, rate, duration });
const quota = (count, more) => ({ kind: 'fixed window', count, per: 1000, answer: '429', ...more });
const limitReq = (answer) => ({ kind: 'leaky bucket', count: 50, per: 1000, burst: 10, answer });
const cap = (answer) => ({ kind: 'concurrency cap', workers: 10, answer });

const POOL = { kind: 'unbounded queue', workers: 10, drops: false };
const DEAD = { kind: 'dead', from: 0, answer: '503' };
const HINTS = { hint: 'hint in seconds' };
const BLOCKS = quota(50, { block: 5000 });

const CASES = {
  'A batch at a rate limit that answers 503': { traffic: atOnce(300), limit: limitReq('503') },
  'A batch at a rate limit that answers 429': { traffic: atOnce(300), limit: limitReq('429') },
  'A batch at a connection limit that answers 503': {
    traffic: atOnce(300),
    limit: cap('503'),
    latency: latency(100),
  },
  'Ten workers at a rate limit that answers 503': { traffic: plainWorkers(1000, 10), limit: limitReq('503') },
  'Fifty workers at a connection limit that answers 503': {
    traffic: plainWorkers(1000, 50),
    limit: cap('503'),
    latency: latency(100),
  },
  'A batch of slow queries at a pool of 10': { traffic: atOnce(300), limit: POOL, latency: latency(500) },
  'A batch at a database with too many connections': {
    traffic: atOnce(300),
    limit: cap('53300'),
    latency: latency(100),
  },
  'A long batch with one outage': {
    traffic: byWorkers(20_000, 100),
    fault: { kind: 'outage', from: 3000, length: 6000, answer: 'refused' },
    latency: latency(100),
  },
  'A batch with 80 bad items in a row': {
    traffic: byWorkers(1500, 10),
    fault: { kind: 'run of bad items', first: 500, count: 80, answer: '500' },
  },
  'A batch at 900 requests in 15 minutes': {
    traffic: atOnce(1500),
    limit: quota(900, { per: 900_000, phase: 0 }),
    ...HINTS,
  },
  'A healthy method beside a dead one': {
    traffic: steady(100),
    fault: DEAD,
    beside: beside('a healthy method', 0.5),
  },
  'A healthy method beside a backlog': {
    traffic: atOnce(1500),
    limit: quota(20),
    beside: beside('a healthy method', 2),
    ...HINTS,
  },
  'A user and a batch share a quota': {
    traffic: atOnce(1500),
    limit: quota(20),
    beside: beside("a user's calls", 2),
    ...HINTS,
  },
  'A dead primary with a fallback': { traffic: steady(20, 14_000), fault: DEAD, fallback: 'a value' },
  'A dead primary whose fallback is another method': {
    traffic: steady(20, 14_000),
    fault: DEAD,
    fallback: 'a method',
  },
  'Steady calls at a limiter that blocks': { traffic: steady(100, 120_000), limit: BLOCKS, ...HINTS },
  'A batch at a limiter that blocks': { traffic: atOnce(3000), limit: BLOCKS, ...HINTS },
  'A stated wait of 60 s': {
    traffic: steady(10, 180_000),
    limit: quota(100, { per: 60_000, phase: 0 }),
    ...HINTS,
  },
  'Twice a quota of 20 a second': { traffic: steady(40), limit: quota(20), p99: 8000 },
  'Twice a quota of 20 a second, with hints': { traffic: steady(40), limit: quota(20), p99: 8000, ...HINTS },
  'A thousand calls that start at once': { traffic: atOnce(1000), limit: POOL, latency: latency(500) },
  'A thousand calls that take 0.1 ms each to start': {
    traffic: atOnce(1000, { startsPerMs: 10 }),
    limit: POOL,
    latency: latency(500),
  },
  'Retries that give way to new calls just as a rate is set': {
    seed: 106_167,
    timeout: 701,
    clients: 10,
    traffic: plainWorkers(200, 110),
    limit: { kind: 'bounded queue', workers: 2, queue: 8, drops: false, answer: '53300' },
    latency: { median: 105, shape: 'log-normal', spread: 0.0728 },
  },
  'Ten times slower by degrees': {
    seed: 7001,
    timeout: 760,
    traffic: steady(37.3),
    latency: { median: 21, shape: 'one in ten slow', spread: 0.0833 },
    fault: { kind: 'latency changes', from: 20_128, over: 1152, factor: 10 },
  },
};

const USUAL = {
  timeout: 2000,
  latency: latency(20),
  limit: { kind: 'no limit' },
  fault: { kind: 'no fault' },
  hint: 'no hint',
};

export const casesFor = (seed) =>
  Object.entries(CASES).map(([name, parts]) => ({ name, seed, ...USUAL, ...parts }));
