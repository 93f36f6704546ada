const BUCKETS = 100;
// About how long HTTP clients keep an idle connection open.
const KEEP_ALIVE = 4000;

/**
 * Starts that lie close together. The bucket leaves the window with its last start, so that no start leaves too soon.
 */
interface Bucket {
  /** The time of the earliest start. */
  readonly first: number;
  /** The time of the latest start. */
  last: number;
  cost: number;
  /** Whether the bucket began in the first span after an idle spell, when requests have to open connections. */
  readonly cold: boolean;
}

/** The size of a limit. */
export interface Rate {
  readonly limit: number;
  readonly per: number;
  /** How much longer than `per` a start counts. */
  readonly margin: { readonly warm: number; readonly cold: number };
}

/** What was spent under one key in the last span of `per`, in about 100 buckets whatever the limit. */
export class SlidingWindow {
  private buckets: Bucket[] = [];
  private used = 0;
  private pausedUntil = -Infinity;
  private lastStart = -Infinity;
  private coldUntil = -Infinity;

  constructor(private readonly rate: Rate) {}

  /** The share of the limit that is used. Expired starts still count until `usedAt()` drops them. */
  get share(): number {
    return this.used / this.rate.limit;
  }

  /** The total cost that may start at `time`. */
  available(time: number): number {
    return time < this.pausedUntil ? 0 : Math.max(0, this.rate.limit - this.usedAt(time));
  }

  /** The least time until attempts that cost `amount` together can all have started, in ms. */
  waitFor(amount: number, time: number, limit = this.rate.limit): number {
    const { per, margin } = this.rate;
    // The tolerance keeps ten costs of 0.1 from counting as more than 1.
    const capacity = limit * (1 + 1e-12);
    // An amount above the limit takes whole spans of its own, on top of the wait for the remainder.
    const wholeSpans = amount > capacity ? Math.ceil(amount / capacity) - 1 : 0;
    let excess = this.usedAt(time) + amount - wholeSpans * limit - capacity;
    let due = Math.max(time, this.pausedUntil);
    for (let index = 0; excess > 0 && index < this.buckets.length; index++) {
      const bucket = this.buckets[index] as Bucket;
      excess -= bucket.cost;
      due = Math.max(due, this.expiryOf(bucket));
    }
    return due - time + wholeSpans * (per + margin.warm);
  }

  spend(cost: number, time: number): void {
    const { buckets } = this;
    const newest = buckets.length > 0 ? buckets[buckets.length - 1] : undefined;
    const { per } = this.rate;
    const wasIdle = time - this.lastStart > per + KEEP_ALIVE;
    if (wasIdle) this.coldUntil = time + per;
    this.lastStart = time;
    this.used += cost;
    if (newest === undefined || time - newest.first >= per / BUCKETS) {
      buckets.push({ first: time, last: time, cost, cold: time < this.coldUntil });
    } else {
      newest.last = time;
      newest.cost += cost;
    }
  }

  /** Adds `change` to what was spent at `time`. Returns false if that start has already left the window. */
  adjust(change: number, time: number): boolean {
    const bucket = this.buckets.find(({ first, last }) => first <= time && time <= last);
    if (bucket === undefined) return false;
    bucket.cost += change;
    this.used += change;
    return true;
  }

  pause(until: number): void {
    this.pausedUntil = Math.max(this.pausedUntil, until);
  }

  pausedFor(time: number): number {
    return Math.max(0, this.pausedUntil - time);
  }

  /**
   * The newest starts whose costs add up to `amount`, newest first, each with its `age` and the ms `left` in the
   * window.
   */
  latest(amount: number, time: number): { age: number; left: number; cost: number }[] {
    let unlisted = amount;
    return this.buckets.toReversed().flatMap((bucket) => {
      const cost = Math.min(unlisted, bucket.cost);
      unlisted -= cost;
      return cost > 0 ? { age: time - bucket.last, left: this.expiryOf(bucket) - time, cost } : [];
    });
  }

  /** A window to spend from on trial, for working out when waiting attempts will start. */
  copy(): SlidingWindow {
    const copy = new SlidingWindow(this.rate);
    copy.buckets = this.buckets.map((bucket) => ({ ...bucket }));
    copy.used = this.used;
    copy.pausedUntil = this.pausedUntil;
    copy.lastStart = this.lastStart;
    copy.coldUntil = this.coldUntil;
    return copy;
  }

  /** Drops the starts that have expired by `time`, and returns the cost of the rest. */
  usedAt(time: number): number {
    const { buckets } = this;
    const hasExpired = buckets.length > 0 && this.expiryOf(buckets[0] as Bucket) <= time;
    if (hasExpired) {
      this.buckets = buckets.filter((bucket) => this.expiryOf(bucket) > time);
      // Summed afresh, so that rounding errors do not pile up.
      this.used = this.buckets.reduce((sum, { cost }) => sum + cost, 0);
    }
    return this.used;
  }

  private expiryOf({ last, cold }: Bucket): number {
    const { per, margin } = this.rate;
    return last + per + (cold ? margin.cold : margin.warm);
  }
}
