import { numberIn, readOptions, wholeNumberIn } from '../checks.js';
import { ConfigError } from '../errors.js';
import { now } from '../time/clock.js';
import { readPeriod, type Duration } from '../time/duration.js';
import { TimeWindow } from '../time/window.js';
import { IDENTITY, type TripRule } from './rule.js';

/** The recent calls that a rule looks at. Give one of the two. */
interface Recent {
  /** The last so many calls, up to 100,000. */
  calls?: number | undefined;
  /** The calls of the last so much time. */
  period?: Duration | undefined;
}

/** Counts the last `size` calls, and the marked ones among them, in one byte each. */
class CallWindow {
  total = 0;
  marked = 0;
  private readonly marks: Uint8Array;
  private next = 0;

  constructor(size: number) {
    this.marks = new Uint8Array(size);
  }

  add(marked: boolean): void {
    this.marked += Number(marked) - (this.marks[this.next] ?? 0);
    this.marks[this.next] = Number(marked);
    this.next = (this.next + 1) % this.marks.length;
    if (this.total < this.marks.length) this.total++;
  }
}

const readCalls = /* @__PURE__ */ wholeNumberIn(1, 100_000);
const readCount = /* @__PURE__ */ wholeNumberIn(1, 1_000_000_000);

function windowRule(
  where: string,
  { calls, period }: { calls?: number; period?: number },
  values: number[],
  trips: (failures: number, total: number) => boolean,
): () => TripRule {
  if ((calls === undefined) === (period === undefined)) {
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
  return Object.assign(factory, { [IDENTITY]: [where, calls, period, ...values].join() });
}

/** Opens a circuit when `failures` of the recent calls have failed, in a row or not. */
export function count(
  options: Recent & {
    /** How many failures open it; at most `calls`. Required. */
    failures: number;
  },
): () => TripRule {
  const where = 'trip.count()';
  const read = readOptions(options, where, { failures: readCount, calls: readCalls, period: readPeriod });
  const needed = wholeNumberIn(1, read.calls ?? 1_000_000_000)(read.failures, 'failures', where);
  return windowRule(where, read, [needed], (failures) => failures >= needed);
}

/** Opens a circuit when a share of the recent calls has failed. */
export function rate(
  options: Recent & {
    /** The share that opens it, as a fraction above 0: 0.5 is half. Required. */
    threshold: number;
    /** It stays closed until it has seen this many calls. Default: `calls`, or 10 with a `period`. */
    minimumCalls?: number | undefined;
  },
): () => TripRule {
  const where = 'trip.rate()';
  const read = readOptions(options, where, {
    threshold: (value) => value,
    minimumCalls: readCount,
    calls: readCalls,
    period: readPeriod,
  });
  const threshold = numberIn(1e-6, 1)(read.threshold, 'threshold (a fraction: 0.5 is 50%)', where);
  const readMinimum = wholeNumberIn(1, read.calls ?? 1_000_000_000);
  const minimum = readMinimum(read.minimumCalls ?? read.calls ?? 10, 'minimumCalls', where);
  const trips = (failures: number, total: number) => total >= minimum && failures / total >= threshold;
  return windowRule(where, read, [threshold, minimum], trips);
}
