// The built-in rules for when a circuit opens: `trip.count()` and `trip.rate()`.
import { numberIn, readOptions, wholeNumberIn } from '../../checks.js';
import { ConfigError } from '../../errors.js';
import { now } from '../../time/clock.js';
import { readPeriod, type Duration } from '../../time/duration.js';
import { TimeWindow } from '../../time/window.js';
import { CallWindow } from './call-window.js';
import { IDENTITY, type TripRule } from './rule.js';

/** The recent calls that a rule looks at. Give either `calls` or `period`. */
interface Recent {
  /** The last so many calls, up to 100,000. */
  calls?: number | undefined;
  /** The calls of the last so much time. */
  period?: Duration | undefined;
}

const MAX_COUNT = 1_000_000_000;
const DEFAULT_MINIMUM_CALLS = 10;

const readCalls = /* @__PURE__ */ wholeNumberIn(1, 100_000);
const readCount = /* @__PURE__ */ wholeNumberIn(1, MAX_COUNT);

/**
 * Makes the factory of a rule that opens the circuit when `trips` says so of the recent calls.
 * `thresholds` are the numbers that `trips` goes by, so that two rules with the same options can be seen to be equal.
 */
function windowRule(
  where: string,
  { calls, period }: { calls?: number; period?: number },
  thresholds: number[],
  trips: (failures: number, total: number) => boolean,
): () => TripRule {
  const hasBothOrNeither = (calls === undefined) === (period === undefined);
  if (hasBothOrNeither) {
    throw new ConfigError(`${where}: give either calls or period, such as calls: 50 or period: '30s'.`);
  }
  const newWindow = () => (period === undefined ? new CallWindow(calls ?? 0) : new TimeWindow(period));
  const factory = (): TripRule => {
    let window = newWindow();
    return {
      record(failed) {
        if (window instanceof CallWindow) window.add(failed);
        else window.expire(now()).add(now(), failed);
        return trips(window.marked, window.total);
      },
      reset() {
        window = newWindow();
      },
    };
  };
  factory[IDENTITY] = [where, calls, period, ...thresholds].join();
  return factory;
}

/** Opens a circuit when `failures` of the recent calls have failed, in a row or not. */
export function count(
  options: Recent & {
    /** How many failures open the circuit; at most `calls`. Required. */
    failures: number;
  },
): () => TripRule {
  const where = 'trip.count()';
  const given = readOptions(options, where, { failures: readCount, calls: readCalls, period: readPeriod });
  // `failures` is read again, since it is required, and bounded by `calls`.
  const readNeeded = wholeNumberIn(1, given.calls ?? MAX_COUNT);
  const needed = readNeeded(given.failures, 'failures', where);
  return windowRule(where, given, [needed], (failures) => failures >= needed);
}

/** Opens a circuit when a share of the recent calls has failed. */
export function rate(
  options: Recent & {
    /** The share that opens the circuit, as a fraction above 0: 0.5 is half. Required. */
    threshold: number;
    /** The circuit stays closed until it has seen this many calls. Default: `calls`, or 10 with a `period`. */
    minimumCalls?: number | undefined;
  },
): () => TripRule {
  const where = 'trip.rate()';
  const given = readOptions(options, where, {
    // Checked below, where a missing `threshold` is refused too.
    threshold: (value) => value,
    minimumCalls: readCount,
    calls: readCalls,
    period: readPeriod,
  });
  const threshold = numberIn(1e-6, 1)(given.threshold, 'threshold (a fraction: 0.5 is 50%)', where);
  const readMinimum = wholeNumberIn(1, given.calls ?? MAX_COUNT);
  const minimum = readMinimum(
    given.minimumCalls ?? given.calls ?? DEFAULT_MINIMUM_CALLS,
    'minimumCalls',
    where,
  );
  const trips = (failures: number, total: number) => total >= minimum && failures / total >= threshold;
  return windowRule(where, given, [threshold, minimum], trips);
}
