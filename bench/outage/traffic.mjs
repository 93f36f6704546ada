// Ways in which calls arrive. Each is given `call()`, which never rejects, and resolves when it has made its last.
import { hasUser, isBatch } from './scene.mjs';

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Calls at random moments for `duration` ms, `rateAt(time)` a second on average. */
const arrivals = (duration, rateAt) => (call, random) =>
  new Promise((resolve) => {
    let next = 0;
    const arrive = () => {
      for (; next <= performance.now(); next -= (1000 / rateAt(next)) * Math.log(1 - random())) void call();
      if (next < duration) setTimeout(arrive, next - performance.now());
      else resolve();
    };
    arrive();
  });

const steady = ({ duration, rate }) => arrivals(duration, () => rate);

/** A tenth of the rate, except in the middle half. */
const spike = ({ duration, rate }) =>
  arrivals(duration, (time) => (Math.abs(time / duration - 0.5) < 0.25 ? rate : rate / 10));

const pulses =
  ({ duration, burst, every }) =>
  async (call) => {
    for (; performance.now() < duration; await sleep(every))
      for (let made = 0; made < burst; made++) void call();
  };

const bursts = (traffic) => (call, random) =>
  Promise.all([steady(traffic)(call, random), pulses(traffic)(call)]);

/** As `Promise.all` over a list, which may start only `startsPerMs`. */
const atOnce =
  ({ size, startsPerMs = Infinity }) =>
  async (call) => {
    for (let made = 1; made <= size; made++) {
      void call();
      if (made % startsPerMs === 0) await sleep(1);
    }
  };

/** Each worker makes its next call when its last has ended. */
const byWorkers =
  ({ size, workers }) =>
  (call) => {
    let left = size;
    const work = async (worker) => {
      while (left-- > 0) await call(worker);
    };
    return Promise.all(Array.from({ length: workers }, (_, worker) => work(worker)));
  };

const SHAPES = {
  steady,
  spike,
  bursts,
  pulses,
  'batch at once': atOnce,
  'batch by workers': byWorkers,
  'plain workers': byWorkers,
};

/** A user waits for two timeouts, and for a short window to come round. */
const patienceOf = ({ timeout, limit: { per = 0 } }) => 2 * timeout + Math.min(per, 10_000);

/** Those who call the client: `main`, and perhaps one `beside` it. Each calls its `methods` in turn. */
export function callersOf(scene) {
  const { traffic, twoMethods, within, fallback, beside } = scene;
  const main = {
    arrive: SHAPES[traffic.kind](traffic),
    methods: twoMethods ? ['a', 'b'] : ['a'],
    background: isBatch(scene),
    within,
    fallback,
  };
  if (!beside) return { main };
  const method = { 'a healthy method': 'separate', "a user's calls": 'a', "a user's method": 'b' }[
    beside.kind
  ];
  const patience = hasUser(scene) ? patienceOf(scene) : 2 * scene.timeout;
  return { main, beside: { arrive: steady(beside), methods: [method], within: patience } };
}
