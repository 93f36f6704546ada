// Background work starts with a few attempts at once. Each prompt answer lets one more go, and each late one takes one away.
import type { Sample } from './sample.js';

const FIRST_LIMIT = 4;
// The limit holds still when answers use this share of the time that the usual one leaves before the timeout.
const TARGET = 0.4;

export class BackgroundLimit {
  /** Attempts at once. */
  limit = FIRST_LIMIT;
  /** The latency with no queue of ours, which is what the first few attempts meet. */
  private usual = 0;
  /** The attempts that their calls have given up on, oldest first. They may still be in the server's queue. */
  private abandoned: { readonly number: number; readonly until: number }[] = [];

  abandonedAt(time: number): number {
    if (this.abandoned[0] && this.abandoned[0].until <= time)
      this.abandoned = this.abandoned.filter(({ until }) => until > time);
    return this.abandoned.length;
  }

  /** When one of them will no longer count. */
  get nextExpiry(): number {
    return this.abandoned[0]?.until ?? Infinity;
  }

  record({ signal, number, startedAt, endedAt, timeout, running, waiting }: Sample): void {
    const latency = endedAt - startedAt;
    if (signal === 'timeout') {
      this.abandoned.push({ number, until: endedAt + timeout });
      this.limit = Math.max(1, Math.min(this.limit, running + this.abandoned.length) - 1);
    }
    if (signal !== 'success') return;
    // The server has got past them.
    if (this.abandoned.length > 0) this.abandoned = this.abandoned.filter((one) => one.number > number);
    if (this.limit <= FIRST_LIMIT) this.usual = this.usual === 0 ? latency : (this.usual + latency) / 2;
    const used = (latency - this.usual) / Math.max(1, timeout - this.usual);
    const change = Math.min(1, 1 - used / TARGET);
    if (change < 0 || (waiting > 0 && 2 * (running + 1) > this.limit))
      this.limit = Math.max(1, this.limit + Math.max(-1, change));
  }
}
