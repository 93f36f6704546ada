// Background work starts with a few attempts at once. Each prompt answer lets one more go, and each late one takes one away.
import type { Sample } from './sample.js';
import { patienceFor } from './slow-start.js';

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

  /** A method that calls itself after an `await` looks like new work, and those that run may all be waiting for that. */
  private readonly stall = { since: 0, started: 0, arrived: 0, isStarting: false };

  /** The longest until there is room, unless an attempt ends. */
  waitAt(time: number, running: number, timeout: number): number {
    const { stall } = this;
    this.abandoned = this.abandoned.filter(({ until }) => until > time);
    if (running + this.abandoned.length < this.limit) return 0;
    const expiry = (this.abandoned[0]?.until ?? Infinity) - time;
    if (running === 0 || stall.arrived < Math.max(1, stall.started)) return expiry;
    const patience = stall.since + patienceFor(timeout) - time;
    if (patience > 0) return Math.min(expiry, patience);
    this.limit = 2 * (running + this.abandoned.length);
    stall.started = stall.arrived = 0;
    return 0;
  }

  started(time: number, running: number): void {
    const { stall } = this;
    if (running === 1) stall.since = time;
    stall.started = Math.min(running, stall.started + 1);
    if (stall.isStarting) return;
    stall.isStarting = true;
    void Promise.resolve().then(() => (stall.isStarting = false));
  }

  /** Says whether each attempt that has started may now have made a call. One that came together with them was not. */
  noteArrival(): boolean {
    const { stall } = this;
    return !stall.isStarting && ++stall.arrived >= stall.started;
  }

  record({ signal, number, startedAt, endedAt, timeout, running, waiting }: Sample): void {
    const latency = endedAt - startedAt;
    Object.assign(this.stall, { since: endedAt, started: 0, arrived: 0 });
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
