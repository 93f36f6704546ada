const BUCKETS = 100;
// About how long HTTP clients keep an idle connection open.
const REST = 4000;

/** Starts that lie close together. They leave the window with the last of them, so that none leaves too soon. */
interface Bucket {
  readonly first: number;
  last: number;
  cost: number;
  /** Whether it is of the first span after a rest. */
  readonly cold: boolean;
}

/** The size of a limit. */
export interface Rate {
  readonly limit: number;
  readonly per: number;
  /** How much longer than `per` a start counts. */
  readonly margin: { readonly warm: number; readonly cold: number };
}

/** What was spent under one key in the last span, in about 100 buckets whatever the limit. */
export class SlidingWindow {
  private buckets: Bucket[] = [];
  private used = 0;
  private pausedUntil = -Infinity;
  private lastStart = -Infinity;
  private coldUntil = -Infinity;

  constructor(private readonly rate: Rate) {}

  /** How much of the limit was used when it was last asked. */
  get share(): number {
    return this.used / this.rate.limit;
  }

  /** What may start at `time`. */
  available(time: number): number {
    return time < this.pausedUntil ? 0 : Math.max(0, this.rate.limit - this.usedAt(time));
  }

  /** The least time until attempts that cost `amount` together can all have started, in ms. */
  waitFor(amount: number, time: number, limit = this.rate.limit): number {
    const { per, margin } = this.rate;
    // Keeps ten costs of 0.1 from counting as more than 1.
    const room = limit * (1 + 1e-12);
    const wholeSpans = amount > room ? Math.ceil(amount / room) - 1 : 0;
    let excess = this.usedAt(time) + amount - wholeSpans * limit - room;
    let due = Math.max(time, this.pausedUntil);
    for (let index = 0; excess > 0 && index < this.buckets.length; index++) {
      const bucket = this.buckets[index] as Bucket;
      excess -= bucket.cost;
      due = Math.max(due, this.endOf(bucket));
    }
    return due - time + wholeSpans * (per + margin.warm);
  }

  spend(cost: number, time: number): void {
    const { buckets } = this;
    const newest = buckets.length > 0 ? buckets[buckets.length - 1] : undefined;
    const { per } = this.rate;
    if (time - this.lastStart > per + REST) this.coldUntil = time + per;
    this.lastStart = time;
    this.used += cost;
    if (newest === undefined || time - newest.first >= per / BUCKETS) {
      buckets.push({ first: time, last: time, cost, cold: time < this.coldUntil });
    } else {
      newest.last = time;
      newest.cost += cost;
    }
  }

  /** Changes what was spent at `time`, and says whether that still counts. */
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

  /** The newest starts that come to `amount`: how old they are, and how much longer they count. */
  latest(amount: number, time: number): { age: number; left: number; cost: number }[] {
    let rest = amount;
    return this.buckets.toReversed().flatMap((bucket) => {
      const cost = Math.min(rest, bucket.cost);
      rest -= cost;
      return cost > 0 ? { age: time - bucket.last, left: this.endOf(bucket) - time, cost } : [];
    });
  }

  /** For working out when those who wait will start. */
  copy(): SlidingWindow {
    const buckets = this.buckets.map((bucket) => ({ ...bucket }));
    return Object.assign(new SlidingWindow(this.rate), this, { buckets });
  }

  private endOf({ last, cold }: Bucket): number {
    const { per, margin } = this.rate;
    return last + per + (cold ? margin.cold : margin.warm);
  }

  usedAt(time: number): number {
    const { buckets } = this;
    if (buckets.length > 0 && this.endOf(buckets[0] as Bucket) <= time) {
      this.buckets = buckets.filter((bucket) => this.endOf(bucket) > time);
      // Summed afresh, so that rounding errors do not pile up.
      this.used = this.buckets.reduce((sum, { cost }) => sum + cost, 0);
    }
    return this.used;
  }
}
