// A target is given a run, the same scene's run with no policy, and the scene. `value` must not pass `bound`.
import { percent } from './table.mjs';

const times = (value) => `${value.toFixed(2)}×`;
const points = (share) => `${(share * 100).toFixed(1)} points`;
const floor = (name, bound, format, value) => ({ name, bound, format, value, sign: -1 });
const ceiling = (name, bound, format, value) => ({ name, bound, format, value, sign: 1 });

export const atLeast = (share) => floor('succeed', share, percent, (run) => run.success);

export const ofPossible = (share) =>
  floor('of capacity', share, percent, (run, _, { possible }) => run.served / Math.min(possible, run.calls));

export const nearThreeAttempts = (failShare) =>
  ceiling('behind three attempts', 0.025, points, (run) => 1 - failShare ** 3 - run.success);

export const noSlower = ceiling(
  'added to p99',
  100,
  (ms) => `${ms} ms`,
  (run, bare) => run.p99 - bare.p99,
);

export const p99Under = (timeouts) =>
  ceiling('p99 in timeouts', timeouts, times, (run, _, { timeout }) => run.p99 / timeout);

export const finishesIn = (factor) =>
  ceiling('of the least time', factor, times, (run, _, { least }) => run.took / least);

export const fewRequests = (perCall) => ceiling('requests a call', perCall, times, (run) => run.load);

const EVERYWHERE = [
  ceiling('behind no policy', 0.02, points, (run, bare) => bare.success - run.success),
  ceiling('calls that hang', 0, String, (run) => run.hung),
  fewRequests(1.6),
];

/** A kind's own targets, and those of every scene that it does not replace. */
export const targetsOf = ({ targets }) => [
  ...targets,
  ...EVERYWHERE.filter(({ name }) => !targets.some((own) => own.name === name)),
];

export const misses = ({ bound, sign }, value) => sign * value > sign * bound;
