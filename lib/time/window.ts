const BUCKETS = 100;

/** Events that lie close together. */
interface Bucket {
  /** The time of the earliest event. */
  readonly first: number;
  /** The time of the latest event. */
  last: number;
  total: number;
  marked: number;
}

/**
 * Counts the events of the last `period`, and how many of those were marked (as failures, say), in at most 102 buckets.
 * A bucket leaves the window whole. `leavesWith` says when: with the bucket's `'first'` event, so that nothing too old
 * is ever counted, or with the `'last'`, so that nothing is forgotten too soon.
 */
export class TimeWindow {
  total = 0;
  marked = 0;
  private readonly buckets: Bucket[] = [];

  constructor(
    private readonly period: number,
    private readonly leavesWith: 'first' | 'last' = 'first',
  ) {}

  add(time: number, marked = false): void {
    let newest = this.buckets.at(-1);
    if (newest === undefined || time - newest.first >= this.period / BUCKETS) {
      this.expire(time);
      newest = { first: time, last: time, total: 0, marked: 0 };
      this.buckets.push(newest);
    }
    newest.last = time;
    newest.total++;
    this.total++;
    if (marked) {
      newest.marked++;
      this.marked++;
    }
  }

  /** Drops the buckets that are too old at `time`. Call this before reading `total` or `marked`. */
  expire(time: number): this {
    let oldest = this.buckets[0];
    while (oldest && time - oldest[this.leavesWith] >= this.period) {
      this.total -= oldest.total;
      this.marked -= oldest.marked;
      this.buckets.shift();
      oldest = this.buckets[0];
    }
    return this;
  }
}
