// A batch that is sent all at once has done its harm before the first answer can warn of it. So a few calls go
// first, and each success lets two more go. A burst of hundreds is ordinary traffic, and is held only briefly.

const FIRST_LIMIT = 64;
const BURST_WAIT = 80;
// With this many waiting, it is a batch.
const BATCH = 900;

export class SlowStart {
  /** Attempts at once. */
  limit = FIRST_LIMIT;
  private fullSince: number | undefined = undefined;
  private isBatch = false;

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
    if (waiting > 0 && running + 1 >= this.limit) this.limit++;
  }

  /** Nobody waits any more. */
  drained(): void {
    this.fullSince = undefined;
    this.isBatch = false;
  }
}
