// What adaptivePolicy() must reach in a scene, worked out from its parts. A target's `value`, given a run, must not
// pass its `bound`. Each is given the runs to compare with: `bare` has no policy, `best` is the ideal client's, and
// `alone` has a user's calls with no policy and no batch.
import { ATTEMPTS } from './ideal.mjs';
import { meanLatency } from './latencies.mjs';
import { count, lastEnd, mostInStatedWait, p99, quantile } from './measures.mjs';
import { requestsOf, requestsPerCall, success } from './measures.mjs';
import { capacityOf, hasUser, hasWorkers, isBatch, isList } from './scene.mjs';
import { isUnlucky } from './server.mjs';
import { percent, points, seconds, times } from './table.mjs';

export const HANGING = 'calls that hang';
export const TIME = 'batch: time against the least';
export const REQUESTS = 'batch: requests a call';

/** What the median batch must stay under. */
export const TYPICAL = { [TIME]: 1.5, [REQUESTS]: 1.6 };

const floor = (name, bound, format, value) => ({ name, bound, format, value, sign: -1 });
const ceiling = (name, bound, format, value) => ({ name, bound, format, value, sign: 1 });
const succeed = (name, share) => floor(`${name}: succeed`, share, percent, ({ main }) => success(main));

const isDead = ({ fault }) => fault.kind === 'dead';
const isUnlimited = ({ limit }) => limit.kind === 'no limit';
/** Whether nothing fails but what a limit turns away. */
const works = ({ fault }) => fault.answer === undefined;
/** Past a third, retries are meant to run out. */
const mostlyFails = ({ fault }) => fault.share > 1 / 3;

/** Whether a scene's targets need the ideal client's run. */
export const needsBest = (scene) =>
  !isDead(scene) && !mostlyFails(scene) && (isList(scene) ? isBatch(scene) : !isUnlimited(scene));

/** The ideal client's time, plus what it must cost any other to find out what that one is told. */
function leastTime(scene, best) {
  const { traffic, limit, fault, latency, timeout, hint } = scene;
  const doubling = Math.log2(traffic.workers ?? traffic.size) * meanLatency(latency);
  // A lower limit is found by being blocked once more.
  const blocks = (limit.block ?? 0) * (fault.factor < 1 ? 2 : 1);
  const hangs = timeout * count([limit, fault], ({ answer }) => answer === 'hang');
  const rounding = hint === 'hint in seconds' && (limit.answer ?? fault.length) ? 1000 : 0;
  return Math.max(1000, lastEnd(best.main) + doubling + blocks + hangs + rounding);
}

function batchTargets(scene, { best }) {
  if (!isBatch(scene) || !needsBest(scene)) return [];
  const { traffic, fault } = scene;
  const isGood = ({ item }) =>
    Array.from({ length: ATTEMPTS }).some((_, turn) => !isUnlucky(scene, item, turn));
  // To workers that are all stuck, an outage that answers 500 looks like a run of bad items until they try others.
  const mayLose = fault.length && fault.answer === '500' ? (traffic.workers ?? 0) : 0;
  const lost = ({ main }) => traffic.size - main.length + count(main, (call) => !call.ok && isGood(call));
  const least = leastTime(scene, best);
  return [
    ceiling('batch: good items lost', mayLose, String, lost),
    ceiling(TIME, 3, times, ({ main }) => lastEnd(main) / least),
    // The ideal client needs one for each call, and more only for those that fail by chance or are bad.
    ceiling(REQUESTS, 2.5, times, ({ main }) => requestsOf(main) / requestsOf(best.main)),
  ];
}

function limitTargets(scene, { best }) {
  const { traffic, limit, timeout, clients = 1, within } = scene;
  const { per = 0, block = 0 } = limit;
  if (isUnlimited(scene) || isBatch(scene)) return [];
  // A call with no options ends at once on a hint of over a minute.
  if (isList(scene)) return works(scene) && per <= 60_000 ? [succeed('workers at a limit', 0.97)] : [];
  if (!needsBest(scene)) return [];

  const served = ({ main }) => count(main, ({ ok, ended }) => ok && ended <= traffic.duration + timeout);
  const possible = served(best) * (1 - block / traffic.duration);
  const targets = [floor('limit: capacity used', 0.8, percent, (run) => served(run) / possible)];
  if (traffic.kind !== 'steady' || scene.fault.kind !== 'no fault' || within) return targets;

  // A hundred calls may always wait in each client. After that come a window, a block and two attempts.
  const backlog = Math.max(timeout, (100_000 * clients) / (0.8 * capacityOf(scene)));
  const allowed = scene.p99 ?? backlog + per + block + 2 * timeout;
  const name = scene.p99 ? 'limit: p99' : 'limit: p99 against what is allowed';
  const [unit, format] = scene.p99 ? [1, seconds] : [allowed, times];
  return [...targets, ceiling(name, allowed / unit, format, ({ main }) => p99(main) / unit)];
}

function unlimitedTargets(scene, { bare }) {
  const { fault, within, fallback } = scene;
  if (!isUnlimited(scene) || isBatch(scene)) return [];
  if (fault.kind === 'no fault')
    return [
      succeed('healthy', 0.999),
      ceiling('healthy: added to p99', 100, seconds, ({ main }) => p99(main) - p99(bare.main)),
    ];
  if (fault.kind === 'latency changes') return [succeed('slower', 0.995)];
  // These need time for a retry, and a call with a fallback is not held for one.
  if (within || fallback) return [];
  if (fault.kind === 'blinking') return [succeed('blinking', 0.99)];
  if (fault.kind !== 'random failures' || mostlyFails(scene)) return [];
  const inThree = (main) =>
    count(main, ({ item }) => [0, 1, 2].some((turn) => !isUnlucky(scene, item, turn)));
  const behind = ({ main }) => inThree(main) / main.length - success(main);
  return [ceiling('partly failing: behind three attempts', 0.025, points, behind)];
}

function deadTargets(scene) {
  const { fault, traffic, timeout, fallback, twoMethods, clients = 1 } = scene;
  if (!isDead(scene)) return [];
  if (isBatch(scene))
    return [ceiling('dead: a batch ends after', 600_000, seconds, ({ main }) => lastEnd(main) - fault.from)];

  // What is sent before the first failure can be seen does not count, nor do 150 requests to find out and to probe.
  const seenAt = fault.from + (fault.answer === 'hang' ? timeout : 0);
  const later = ({ main }) => main.filter(({ began }) => began > seenAt);
  const probes = Math.max(0, (traffic.duration ?? 0) - 60_000) / 5000;
  const free =
    (150 + probes) * clients * (twoMethods ? 2 : 1) + (traffic.workers ?? 0) + (traffic.burst ?? 0);
  const load = (run) => requestsOf(later(run)) / Math.max(later(run).length, free / 0.05);
  const targets = [ceiling('dead: requests a call', 0.05, (value) => `${value.toFixed(3)}×`, load)];
  if (!fallback) return targets;

  // The first calls are those that would be held, before a circuit opens.
  function held(run) {
    const first = later(run).filter(({ began }, index) => index < 50 * clients || began < seenAt + 5000);
    const waits = first.map(({ began, fellBack = Infinity, inRequests }) => fellBack - began - inRequests);
    return quantile(waits, 0.5);
  }
  return [...targets, ceiling('dead: median wait for the fallback', 100, seconds, held)];
}

/** A user's call cannot sit out a long window or a block, and nothing says how much of the quota to leave for it. */
const canSpareUser = (scene) => hasWorkers(scene) || (!scene.limit.block && !(scene.limit.per > 10_000));

function mixTargets(scene, { bare, alone }) {
  const targets = [];
  const behind = (other) => (run) => success(other.beside) - success(run.beside);
  const answered = ({ main }) => count(main, ({ isAnswered }) => isAnswered) / main.length;
  if (scene.fallback) targets.push(floor('fallback: calls answered', 0.999, percent, answered));
  if (scene.beside?.kind === 'a healthy method')
    targets.push(
      ceiling('healthy method: behind no policy', 0.005, points, behind(bare)),
      ceiling('healthy method: added to p99', 100, seconds, (run) => addedToP99(run.beside)),
    );
  if (hasUser(scene) && canSpareUser(scene))
    targets.push(ceiling('user: behind having no batch', 0.05, points, behind(alone)));
  return targets;
}

/** The time that calls spent outside their requests, since a few calls' p99 would differ by chance alone. */
const addedToP99 = (calls) =>
  quantile(
    calls.map(({ began, ended = Infinity, inRequests }) => ended - began - inRequests),
    0.99,
  );

function commonTargets(scene, { bare }) {
  const all = ({ main, beside }) => [...main, ...beside];
  const judged = (run) => (hasUser(scene) ? all(run) : run.main);
  const targets = [
    ceiling(HANGING, 0, String, (run) => count(all(run), ({ ended }) => ended === undefined)),
    ceiling('requests in a stated wait, beyond its probes', 0, String, ({ requests }) =>
      mostInStatedWait(requests),
    ),
  ];
  // With no policy, a list may be through before a death that nothing foretold.
  if (!(isList(scene) && isDead(scene) && scene.fault.from > 0))
    targets.push(
      ceiling('behind no policy', 0.02, points, (run) => success(judged(bare)) - success(judged(run))),
    );
  if (!isBatch(scene)) {
    const most = isUnlimited(scene) ? 1.6 : 2.5;
    targets.push(ceiling('not a batch: requests a call', most, times, ({ main }) => requestsPerCall(main)));
  }
  return targets;
}

export const targetsOf = (scene, references) =>
  [batchTargets, limitTargets, unlimitedTargets, deadTargets, mixTargets, commonTargets].flatMap((targets) =>
    targets(scene, references),
  );
