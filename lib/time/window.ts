const BUCKETS = 100;

interface Bucket {
  readonly first: number;
  last: number;
  total: number;
  marked: number;
}

/**
 * Counts the events of the last `period`, and the marked ones among them, in at most 102 buckets.
 * A bucket leaves with its `first` event, so that nothing too old is ever counted, or with its `last`,
 * so that nothing is forgotten too soon.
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
      this.buckets.push((newest = { first: time, last: time, total: 0, marked: 0 }));
    }
    newest.last = time;
    newest.total++;
    this.total++;
    if (marked) {
      newest.marked++;
      this.marked++;
    }
  }

  /** Brings the counts up to `time`. */
  expire(time: number): this {
    for (let oldest; (oldest = this.buckets[0]) && time - oldest[this.leavesWith] >= this.period;) {
      this.total -= oldest.total;
      this.marked -= oldest.marked;
      this.buckets.shift();
    }
    return this;
  }
}
