// Scenes in which a wrong guess would do harm. Each is played with no policy too, and adaptivePolicy() must do no worse.
import steadycall from '../../dist/cjs/index.js';
import { count, quantile } from './measures.mjs';
import { printTable, seconds } from './table.mjs';
import { inVirtualTime, seeded } from './virtual-time.mjs';

const { adaptivePolicy, retriable, withDeadline } = steadycall;

const LONGEST = 3_600_000;

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const never = () => new Promise(() => undefined);

async function refuse(headers) {
  await sleep(20);
  throw Object.assign(new Error('HTTP 429'), { status: 429, headers });
}

async function answer(headers, url) {
  await sleep(20);
  return { status: 200, headers, url };
}

/** A window opens at the first request after the last has ended. Gives what is left, and the ms until the reset. */
function fixedWindow(limit, per) {
  let window = { endsAt: 0, used: 0 };
  return () => {
    if (performance.now() >= window.endsAt) window = { endsAt: performance.now() + per, used: 0 };
    window.used++;
    return { remaining: limit - window.used, resetIn: window.endsAt - performance.now() };
  };
}

const quotaHeaders = (limit, { remaining, resetIn }) => ({
  'x-ratelimit-limit': `${limit}`,
  'x-ratelimit-remaining': `${Math.max(0, remaining)}`,
  'x-ratelimit-reset': `${Math.ceil(resetIn / 1000)}`,
});

const slowing = () => () => sleep(100 + 1400 * Math.min(1, performance.now() / 20_000));

/**
 * `newMethod(random)` gives the method, which is called with `argumentOf(index)`, or else the index. Calls come
 * `perSecond`, or else all at once. Only those that `isJudged(index)` count. `deadline` is a caller's, around each call.
 */
const SCENES = [
  {
    name: 'Answers in 500 ms; 1,000 calls at once, within 3 s',
    calls: 1000,
    options: { within: 3000 },
    newMethod: () => () => sleep(500),
  },
  ...[2, 10].map((perSecond) => ({
    name: `Slows from 0.1 s to 1.5 s; ${perSecond} calls a second, within 3 s`,
    calls: 60 * perSecond,
    perSecond,
    options: { within: 3000 },
    newMethod: slowing,
  })),
  {
    name: 'Answers in 5 to 90 s at random',
    calls: 6000,
    perSecond: 10,
    options: { timeout: 120_000 },
    newMethod: (random) => () => sleep(5000 + 85_000 * random()),
  },
  {
    name: "Hangs; 50 calls a second, under a caller's deadline of 2.5 s",
    calls: 3000,
    perSecond: 50,
    deadline: 2500,
    mostRequests: 300,
    newMethod: () => never,
  },
  {
    name: 'Hangs; one call a second, within 2.5 s',
    calls: 300,
    perSecond: 1,
    options: { within: 2500 },
    mostRequests: 150,
    newMethod: () => never,
  },
  {
    name: 'Two recipients must wait an hour; the next 20',
    calls: 22,
    perSecond: 10,
    isJudged: (index) => index >= 2,
    newMethod: () => (recipient) => (recipient < 2 ? refuse({ 'retry-after': '3600' }) : answer({})),
  },
  {
    name: 'A client moves to its next token when one is spent',
    calls: 100,
    perSecond: 10,
    newMethod() {
      let token = fixedWindow(25, LONGEST);
      return () => {
        const quota = token();
        if (quota.remaining === 0) token = fixedWindow(25, LONGEST);
        return answer(quotaHeaders(25, quota));
      };
    },
  },
  ...[
    ['is always throttled', { 'retry-after': '20' }],
    ['has spent its daily quota', quotaHeaders(200, { remaining: 0, resetIn: 80_000_000 })],
  ].map(([trouble, headers]) => ({
    name: `One model ${trouble}; the other one`,
    calls: 1200,
    perSecond: 10,
    argumentOf: (index) => (index % 2 === 0 ? 'large' : 'small'),
    isJudged: (index) => index % 2 === 1,
    newMethod: () => (model) => (model === 'large' ? refuse(headers) : sleep(50)),
  })),
  {
    name: 'A Unix time in Retry-After, for 3 s',
    calls: 300,
    perSecond: 10,
    newMethod: () => () =>
      performance.now() < 3000 ? refuse({ 'retry-after': `${Math.floor(Date.now() / 1000)}` }) : answer({}),
  },
  {
    name: "Stored records that hold a response's headers",
    calls: 100,
    perSecond: 10,
    newMethod: () => async (id) => ({
      id,
      response: await answer(quotaHeaders(60, { remaining: 0, resetIn: 600_000 })),
    }),
  },
  {
    name: "One of Discord's channels is busy; the idle ones",
    calls: 100,
    perSecond: 10,
    argumentOf: (index) => `https://discord.test/channels/${index % 10 === 9 ? 1000 + index : 1}/messages`,
    isJudged: (index) => index % 10 === 9,
    newMethod() {
      const channels = new Map();
      return (url) => {
        if (!channels.has(url)) channels.set(url, fixedWindow(5, 5000));
        const quota = channels.get(url)();
        const headers = { ...quotaHeaders(5, quota), 'x-ratelimit-bucket': 'abcd1234' };
        return quota.remaining < 0 ? refuse(headers) : answer(headers, url);
      };
    },
  },
  {
    name: '100 in 5 s, told only in refusals; 40 calls a second, within 3 s',
    calls: 800,
    perSecond: 40,
    options: { within: 3000 },
    isLimited: true,
    newMethod() {
      const window = fixedWindow(100, 5000);
      return () => {
        const quota = window();
        const headers = quotaHeaders(100, quota);
        return quota.remaining < 0
          ? refuse({ ...headers, 'retry-after': headers['x-ratelimit-reset'] })
          : answer({});
      };
    },
  },
];

// One attempt under the same time limits is what a program has with no policy.
const noPolicy = (options) => ({ timeout: 10_000, ...options, attempts: 1 });

async function play(scene, newPolicy, seed) {
  const { calls, perSecond, deadline, argumentOf = (index) => index, isJudged = () => true } = scene;
  const method = scene.newMethod(seeded(seed));
  const results = [];
  let requests = 0;
  const guarded = retriable(async (argument) => {
    requests++;
    return method(argument);
  }, newPolicy(scene.options));

  async function makeCall(index) {
    const began = performance.now();
    const call = () => guarded(argumentOf(index));
    const ending = deadline ? withDeadline({ within: deadline }, call) : call();
    const ok = await ending.then(
      () => true,
      () => false,
    );
    results.push({ index, ok, took: performance.now() - began });
  }

  await inVirtualTime({ seed, duration: LONGEST, until: () => results.length === calls }, () => {
    for (let index = 0; index < calls; index++)
      setTimeout(makeCall, perSecond ? 1 + (1000 * index) / perSecond : 1, index);
  });
  const judged = results.filter(({ index }) => isJudged(index));
  const times = judged.filter(({ ok }) => ok).map(({ took }) => took);
  return { succeeded: count(judged, ({ ok }) => ok), p90: quantile(times, 0.9), requests };
}

// A burst waits 80 ms to be told from a list.
const MOST_ADDED = 100;

function isWorse(ours, bare, { mostRequests = Infinity, isLimited }) {
  // Where the limit is for everyone, a call that would have failed waits for its turn.
  const isSlower = !isLimited && ours.p90 > bare.p90 + MOST_ADDED;
  return ours.succeeded < bare.succeeded || isSlower || ours.requests > mostRequests;
}

/** Prints their table, and gives the scenes in which the policy did harm. */
export async function reportNoHarm(seed) {
  const cells = ({ succeeded, p90, requests }) => [
    `${succeeded}`,
    succeeded > 0 ? seconds(p90) : '',
    `${requests}`,
  ];
  const rows = [['Scene', 'no policy', 'p90', 'requests', 'adaptivePolicy', 'p90', 'requests']];
  const missed = [];
  for (const scene of SCENES) {
    const bare = await play(scene, noPolicy, seed);
    const ours = await play(scene, adaptivePolicy, seed);
    rows.push([scene.name, ...cells(bare), ...cells(ours)]);
    if (isWorse(ours, bare, scene)) missed.push(`worse than no policy: ${scene.name}`);
  }
  printTable('Where a guess could do harm: the calls that succeed, their p90, and all requests', rows);
  return missed;
}
