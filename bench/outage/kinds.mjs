// The kinds of scene. `draw` makes one scene of a kind, and `targets` are what adaptivePolicy() must reach in it.
import { Draw } from './draw.mjs';
import { latencies } from './latencies.mjs';
import { COUNTERS, either, failing, flaky, hanging, healthy } from './servers.mjs';
import { pooled, queueing, quota, shedding } from './servers.mjs';
import {
  atLeast,
  fewRequests,
  finishesIn,
  nearThreeAttempts,
  noSlower,
  ofPossible,
  p99Under,
} from './targets.mjs';
import { arrivals, batch, bursts, steady, together } from './traffic.mjs';
import { seeded } from './virtual-time.mjs';

const serving = (scene, random) => healthy(scene.latency(random));
const refusing = (scene, random) => failing(scene.errorLatency(random));

/** A scene of steady calls, where `server(random)` is by default a healthy one. */
const sceneOf = (basics, more) => ({
  ...basics,
  traffic: steady(basics.duration, basics.rate),
  server: (random) => serving(basics, random),
  ...more,
});

/** The server fails, or hangs, whenever `newTest(random)` says so of a request. */
const faulty = (basics, hangs, newTest) =>
  sceneOf(basics, {
    server: (random) =>
      either(newTest(random), hangs ? hanging : refusing(basics, random), serving(basics, random)),
  });

const byChance = (share) => (random) => () => random() < share;
const drawHangs = (draw) => draw.oneOf('outage', 'fails', 'fails', 'hangs') === 'hangs';

function away(draw, basics, length, every) {
  const from = draw.whole('from', 0.1 * every, every - length);
  return faulty(
    basics,
    drawHangs(draw),
    () =>
      ({ time }) =>
        time % every >= from && time % every < from + length,
  );
}

/** Workers that serve about `perSecond` between them, and the time that each takes over a request. */
function workersFor(perSecond, { median, shape }, least = 1) {
  const workers = Math.min(200, Math.max(least, Math.round((perSecond * median * shape.mean) / 1000)));
  const scaled = (1000 * workers) / perSecond / shape.mean;
  return [workers, (random) => latencies(random, scaled, shape)];
}

function queueFor(draw, capacity, basics, failShare = 0) {
  const [workers, work] = workersFor(capacity, basics);
  const drops = draw.oneOf('abandoned work', 'done', 'dropped') === 'dropped';
  return (random) => flaky(random, failShare, queueing(workers, work(random), drops));
}

// A hundred calls may always wait. So that they fit the p99 target, the server gets through 30 in a timeout, or
// 13 for each of ten clients.
function overload(draw, { clients = 1, failShare = 0, spike = false } = {}) {
  const excess = draw.between('load', 1.2, 5);
  const least = clients === 1 ? 30 : 130;
  const perTimeout = least * excess;
  const basics = draw.basics({
    timeouts: [Math.max(100, perTimeout / 2), 10_000],
    slowest: 0.25,
    perTimeout,
  });
  const { rate, duration } = basics;
  const capacity = rate / excess;
  const [from, to, calm] = spike ? [duration / 4, (duration * 3) / 4, capacity / 2] : [0, duration, 0];
  const calmCalls = calm * (duration - (to - from));
  return sceneOf(basics, {
    clients,
    server: queueFor(draw, capacity, basics, failShare),
    traffic: arrivals(duration, (time) => (time >= from && time < to ? rate : calm)),
    possible: ((calmCalls + capacity * (to - from)) * (1 - failShare)) / 1000,
  });
}

function shedsLoad(draw, clients) {
  const basics = draw.basics({ rates: [30 * clients, 2000] });
  const capacity = basics.rate / draw.between('load', 1.2, 4);
  const cost = draw.oneOf('refusal cost', 0, 0.1, 0.2, 0.35, 0.5);
  return sceneOf(basics, {
    clients,
    server: (random) => shedding(capacity, cost, serving(basics, random), refusing(basics, random)),
    possible: (capacity * basics.duration) / 1000,
  });
}

function quotaFor(draw, basics, perSecond) {
  const per = draw.oneOf('window', 1000, 1000, 1000, 1000, 5000, 10_000);
  const limit = Math.ceil((perSecond * per) / 1000);
  const counter = COUNTERS[draw.oneOf('counted by', ...Object.keys(COUNTERS))];
  const hints = draw.oneOf('Retry-After', true, false);
  const server = (random) =>
    quota(counter(limit, per, random()), hints, serving(basics, random), basics.errorLatency(random));
  return { server, allowed: (1000 * limit) / per };
}

function overQuota(draw) {
  const basics = draw.basics({ rates: [10, 2000] });
  const { server, allowed } = quotaFor(draw, basics, basics.rate / draw.between('load', 1.2, 5));
  return sceneOf(basics, { server, possible: (allowed * basics.duration) / 1000 });
}

/** An answer counts only if it comes `within` so long, which our policies are told. */
const impatient = (draw, scene) => ({
  ...scene,
  within: draw.whole('within', scene.timeout, 2 * scene.timeout),
});

function batchScene(draw, { workers, clients = 1 }) {
  const basics = draw.basics({ slowest: 0.1 });
  const size = draw.whole('calls', 300, 5000);
  const { server, allowed } = quotaFor(draw, basics, draw.whole('quota', 10, size / 20));
  const atOnce = workers ?? size;
  const least = Math.max((1000 * size) / allowed, (size / atOnce) * basics.median * basics.shape.mean);
  return { ...basics, clients, server, traffic: batch(size, atOnce), least };
}

/** A median latency near the most that lets every answer come in time. */
function drawSlow(draw, { timeout, shape }) {
  const most = timeout * Math.min(0.7, 0.95 / shape.longest);
  return draw.whole('latency', most / 2, most);
}

const HEALTHY = [atLeast(0.999), noSlower];
const BATCH = [atLeast(1), fewRequests(1.25)];
const queued = (timeouts) => [ofPossible(0.92), p99Under(timeouts)];

export const kinds = [
  {
    name: 'Healthy, wide latencies',
    targets: HEALTHY,
    draw: (draw) => sceneOf(draw.basics({ spreads: [0.4, 1.1] })),
  },
  {
    name: 'Healthy, bursts of hundreds',
    targets: HEALTHY,
    draw(draw) {
      const basics = draw.basics({ rates: [2, 200] });
      const [size, every] = [draw.whole('burst', 150, 800), basics.duration / draw.whole('bursts', 3, 20)];
      const { duration, rate } = basics;
      return sceneOf(basics, { traffic: together(steady(duration, rate), bursts(duration, size, every)) });
    },
  },
  {
    name: 'Healthy, traffic up tenfold',
    targets: HEALTHY,
    draw(draw) {
      const basics = draw.basics({ rates: [20, 2000] });
      const { duration, rate } = basics;
      return sceneOf(basics, {
        traffic: arrivals(duration, (time) => (time < duration / 2 ? rate / 10 : rate)),
      });
    },
  },
  {
    name: 'Ten times slower for good',
    targets: [atLeast(0.995)],
    draw(draw) {
      const basics = draw.basics({ rates: [10, 2000], spreads: [0.1, 0.4] });
      const { duration, shape } = basics;
      const slow = drawSlow(draw, basics);
      const at = (random, median) => healthy(latencies(random, median, shape));
      const server = (random) =>
        either(({ time }) => time < duration / 3, at(random, slow / 10), at(random, slow));
      return sceneOf(basics, { server });
    },
  },
  {
    name: 'Ten times slower by degrees',
    targets: [atLeast(0.995)],
    draw(draw) {
      const basics = draw.basics({ spreads: [0.05, 0.2] });
      const { timeout, duration, shape } = basics;
      const slow = drawSlow(draw, basics);
      const over = draw.whole('over', timeout, duration / 3);
      const shareAt = (time) => Math.min(1, Math.max(0.1, (time - duration / 3) / over));
      const server =
        (random) =>
        ({ time }) =>
          healthy(latencies(random, slow * shareAt(time), shape))();
      return sceneOf(basics, { server });
    },
  },
  {
    name: 'Away for under half a second',
    targets: [atLeast(0.99)],
    draw: (draw) =>
      away(draw, draw.basics(), draw.whole('away', 100, 490), draw.whole('every', 3000, 15_000)),
  },
  {
    name: 'Restarts for seconds',
    targets: [],
    draw: (draw) =>
      away(draw, draw.basics(), draw.whole('away', 1500, 8000), draw.whole('every', 15_000, 30_000)),
  },
  {
    name: 'Down for 20 s',
    targets: [],
    draw(draw) {
      const basics = draw.basics({ rates: [2, 600] });
      return away(draw, basics, 20_000, basics.duration - 10_000 + 0.001);
    },
  },
  {
    name: 'A third fail',
    targets: [nearThreeAttempts(1 / 3)],
    draw: (draw) => faulty(draw.basics(), false, byChance(1 / 3)),
  },
  {
    name: 'A quarter hang',
    targets: [nearThreeAttempts(1 / 4)],
    draw: (draw) => faulty(draw.basics(), true, byChance(1 / 4)),
  },
  {
    name: '60% to 90% fail',
    targets: [],
    draw: (draw) => faulty(draw.basics(), false, byChance(draw.between('share', 0.6, 0.9))),
  },
  {
    name: 'Some keys always fail',
    targets: [],
    draw(draw) {
      const share = draw.between('share', 0.05, 0.7);
      return faulty(
        draw.basics(),
        false,
        () =>
          ({ key }) =>
            key < share,
      );
    },
  },
  {
    name: '429 at any rate',
    targets: [],
    draw(draw) {
      const [basics, share] = [draw.basics(), draw.between('share', 0.05, 0.5)];
      const byKey = draw.oneOf('by', 'chance', 'key') === 'key';
      const server = (random) =>
        either(
          ({ key }) => (byKey ? key : random()) < share,
          failing(basics.errorLatency(random), 429),
          serving(basics, random),
        );
      return sceneOf(basics, { server });
    },
  },
  { name: 'Queues, steady load', targets: queued(5), draw: (draw) => overload(draw) },
  { name: 'Queues, in a spike', targets: queued(5), draw: (draw) => overload(draw, { spike: true }) },
  {
    name: 'Queues, and some fail',
    targets: queued(5),
    draw: (draw) => overload(draw, { failShare: draw.between('share', 0.05, 0.4) }),
  },
  { name: 'Queues, 10 clients', targets: queued(10), draw: (draw) => overload(draw, { clients: 10 }) },
  {
    name: 'Queues, impatient callers',
    targets: [ofPossible(0.92)],
    draw: (draw) => impatient(draw, overload(draw)),
  },
  { name: '503 past a rate', targets: [ofPossible(0.85)], draw: (draw) => shedsLoad(draw, 1) },
  { name: '503 past a rate, 4 clients', targets: [ofPossible(0.85)], draw: (draw) => shedsLoad(draw, 4) },
  {
    name: '503 past a rate, then by chance',
    targets: [],
    draw(draw) {
      const scene = shedsLoad(draw, 1);
      const share = draw.between('share', 0.1, 0.5);
      const server = (random) =>
        either(
          ({ time }) => time < scene.duration / 3,
          scene.server(random),
          flaky(random, share, serving(scene, random)),
        );
      return { ...scene, server };
    },
  },
  {
    name: '503 past so many at once',
    targets: [ofPossible(0.85)],
    draw(draw) {
      const basics = draw.basics({ rates: [200, 2000], timeouts: [1000, 5000] });
      const capacity = basics.rate / draw.between('load', 1.5, 4);
      const [workers, work] = workersFor(capacity, basics, 10);
      return sceneOf(basics, {
        server: (random) => pooled(workers, work(random), refusing(basics, random)),
        possible: (capacity * basics.duration) / 1000,
      });
    },
  },
  { name: 'A quota', targets: [ofPossible(0.95)], draw: overQuota },
  { name: 'A quota, impatient callers', targets: [], draw: (draw) => impatient(draw, overQuota(draw)) },
  {
    name: 'Batch at a quota, all at once',
    targets: [...BATCH, finishesIn(1.25)],
    draw: (draw) => batchScene(draw, {}),
  },
  {
    name: 'Batch at a quota, by workers',
    targets: [...BATCH, finishesIn(1.25)],
    draw: (draw) => batchScene(draw, { workers: draw.whole('workers', 10, 100) }),
  },
  {
    name: 'Batch at a quota, 4 processes',
    targets: [...BATCH, finishesIn(2)],
    draw: (draw) => batchScene(draw, { clients: 4, workers: 4 * draw.whole('workers each', 10, 100) }),
  },
  {
    name: 'Batch at a server that queues',
    targets: [atLeast(0.9), finishesIn(2), fewRequests(2)],
    draw(draw) {
      const basics = draw.basics({ slowest: 0.25 });
      const size = draw.whole('calls', 1000, 8000);
      const capacity = draw.whole('capacity', 20_000 / basics.timeout, (250 * size) / basics.timeout);
      const server = queueFor(draw, capacity, basics);
      return { ...basics, server, traffic: batch(size, size), least: (1000 * size) / capacity };
    },
  },
  {
    name: 'Dead',
    targets: [fewRequests(0.05)],
    draw(draw) {
      const basics = draw.basics({ rates: [50, 2000], timeouts: [100, 2000] });
      return faulty({ ...basics, duration: 60_000 }, drawHangs(draw), () => () => true);
    },
  },
];

/** The scene that `seed` gives for a kind. */
export function drawScene(kind, seed) {
  const draw = new Draw(
    seeded([...kind.name].reduce((hash, letter) => (hash * 31 + letter.charCodeAt(0)) | 0, seed)),
  );
  return { ...kind.draw(draw), description: String(draw) };
}
