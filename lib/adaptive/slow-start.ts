// A batch that is sent all at once has done its harm before the first answer can warn of it. So a few calls go
// first, and every two successes let three more go. A burst of hundreds is ordinary traffic, and is held only briefly.

const FIRST_LIMIT = 32;
// The faster it grows, the more attempts are under way when a quota runs out.
const GROWTH = 0.5;
// A pool of workers has no need of that: it is small, and is let through soon.
const POOL = 100;
const BURST_WAIT = 80;
// With this many waiting, it is a batch.
const BATCH = 900;

export class SlowStart {
  /** Attempts at once. */
  limit = FIRST_LIMIT;
  isBatch = false;
  private fullSince: number | undefined = undefined;

  /** How long the calls that this limit holds back must wait. At 0 it has made room for them all. */
  waitAt(time: number, running: number, waiting: number): number {
    this.isBatch ||= waiting >= BATCH;
    if (this.isBatch) return Infinity;
    const wait = (this.fullSince ??= time) + BURST_WAIT - time;
    if (wait > 0) return wait;
    this.limit = running + waiting + FIRST_LIMIT;
    this.fullSince = undefined;
    return 0;
  }

  succeeded(running: number, waiting: number): void {
    if (waiting > POOL && running + 1 >= this.limit) this.limit += GROWTH;
  }

  /** Nobody waits any more. */
  drained(): void {
    this.fullSince = undefined;
    this.isBatch = false;
  }
}
