// A batch that is sent all at once has done its harm before the first answer can warn of it. So a few calls go
// first, and every two successes let three more go. A burst of hundreds is ordinary traffic, and is held only briefly.
import { POOL, SECOND } from './sample.js';

const FIRST_LIMIT = 32;
// The faster it grows, the more attempts are under way when a quota runs out.
const GROWTH = 0.5;
const BURST_WAIT = 80;
// With this many waiting, it is a batch.
const BATCH = 900;
/** How long a batch waits for an answer before it suspects that none will come. */
export const patienceFor = (timeout: number) => Math.min(timeout / 4, 2 * SECOND);

export class SlowStart {
  /** Attempts at once. */
  limit = FIRST_LIMIT;
  private isBatch = false;
  private fullSince: number | undefined = undefined;
  /** For a batch: since when no attempt has ended, and how many waited at the last look. */
  private silence: { readonly since: number; waiting: number } | undefined = undefined;

  /** How long the calls that this limit holds back must wait. At 0 it has made room. */
  waitAt(time: number, running: number, waiting: number, timeout: number): number {
    this.isBatch ||= waiting >= BATCH;
    const wait = (this.fullSince ??= time) + BURST_WAIT - time;
    if (wait > 0) return wait;
    this.fullSince = undefined;
    if (this.isBatch) this.review(time, waiting, timeout);
    else this.limit = running + waiting + FIRST_LIMIT;
    return running < this.limit ? 0 : this.waitAt(time, running, waiting, timeout);
  }

  /** When calls keep coming and none ends, those that run may be waiting for them. */
  private review(time: number, waiting: number, timeout: number): void {
    const silence = (this.silence ??= { since: time, waiting });

    if (waiting <= silence.waiting && time - silence.since < patienceFor(timeout)) return;
    this.silence = { since: time, waiting: waiting - this.limit };
    this.limit *= 2;
  }

  ended(succeeded: boolean, running: number, waiting: number): void {
    this.silence = undefined;
    if (succeeded && waiting > POOL && running + 1 >= this.limit) this.limit += GROWTH;
  }

  /** Nobody waits any more. */
  drained(): void {
    this.fullSince = this.silence = undefined;
    this.isBatch = false;
  }
}
