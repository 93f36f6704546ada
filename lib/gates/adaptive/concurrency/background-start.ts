// Nobody waits for background work, so it can start more gently than a list of ordinary calls does.
//
// Sees:  background calls, how late their answers come, and their timeouts.
// Does:  starts four. Each prompt answer lets one more go, a late answer lets none, and a timeout takes one away.
// Harm:  a job of n calls at once takes about log2(n / 4) round trips longer. No call is refused for it, and a call with a
//        `within` is never held.
// Ends:  when the limit has outgrown the job, or after 10 s with no calls.
import type { Sample } from '../sample.js';
import { longestSilence, type Load } from './gradual-start.js';

const FIRST_LIMIT = 4;
// The limit stops growing when answers use this share of the time that the usual answer leaves before the timeout.
const LATE_SHARE = 0.4;

/** An attempt that its call has given up on, and that may still be in the server's queue. */
interface Abandoned {
  readonly number: number;
  readonly countsUntil: number;
}

export class BackgroundStart {
  /** Attempts at once. */
  private limit = FIRST_LIMIT;
  /** The latency with no queue of ours, which is what the first few attempts meet. */
  private usualLatency = 0;
  /** Oldest first. */
  private abandoned: Abandoned[] = [];
  private readonly recursion = new Recursion();

  /** The ms until there is room, unless an attempt ends sooner. */
  waitAt({ time, running, timeLimit }: Load): number {
    this.abandoned = this.abandoned.filter(({ countsUntil }) => countsUntil > time);
    const atServer = running + this.abandoned.length;
    if (atServer < this.limit) return 0;

    const untilOneIsForgotten = (this.abandoned[0]?.countsUntil ?? Infinity) - time;
    if (running === 0 || !this.recursion.isSuspected) return untilOneIsForgotten;
    const untilDeadlock = this.recursion.silentSince + longestSilence(timeLimit) - time;
    if (untilDeadlock > 0) return Math.min(untilOneIsForgotten, untilDeadlock);

    this.limit = 2 * atServer;
    this.recursion.clearCounts();
    return 0;
  }

  started(time: number, running: number): void {
    this.recursion.started(time, running);
  }

  /** A call that may have been made in a running attempt has to wait. Says whether the line should be checked again. */
  noteArrival(): boolean {
    return this.recursion.noteArrival();
  }

  record(sample: Sample): void {
    this.recursion.silentSince = sample.endedAt;
    this.recursion.clearCounts();
    if (sample.signal === 'timeout') this.recordTimeout(sample);
    if (sample.signal === 'success') this.recordSuccess(sample);
  }

  private recordTimeout({ number, endedAt, timeLimit, running }: Sample): void {
    this.abandoned.push({ number, countsUntil: endedAt + timeLimit });
    const atServer = running + this.abandoned.length;
    this.limit = Math.max(1, Math.min(this.limit, atServer) - 1);
  }

  private recordSuccess({ number, latency, timeLimit, running, waiting }: Sample): void {
    // The server has got past the attempts that were sent before this one.
    if (this.abandoned.length > 0)
      this.abandoned = this.abandoned.filter((attempt) => attempt.number > number);
    if (this.limit <= FIRST_LIMIT)
      this.usualLatency = this.usualLatency === 0 ? latency : (this.usualLatency + latency) / 2;

    const isInUse = waiting > 0 && 2 * (running + 1) > this.limit;
    const shareUsed = (latency - this.usualLatency) / Math.max(1, timeLimit - this.usualLatency);
    const growth = Math.min(1, 1 - shareUsed / LATE_SHARE);
    if (isInUse && growth > 0) this.limit += growth;
  }
}

/**
 * A method that calls itself after an `await` looks like new work, unless the async context is on. The attempts that run
 * may then all be waiting for calls that the limit holds back. The sign is that each of them may have made a call.
 */
class Recursion {
  /** Since when no attempt has ended. */
  silentSince = 0;
  private starts = 0;
  private arrivals = 0;
  /** Set until the next microtask. A call that comes together with the starts was not made by those attempts. */
  private areAttemptsStarting = false;

  get isSuspected(): boolean {
    return this.arrivals >= Math.max(1, this.starts);
  }

  started(time: number, running: number): void {
    if (running === 1) this.silentSince = time;
    this.starts = Math.min(running, this.starts + 1);
    if (this.areAttemptsStarting) return;
    this.areAttemptsStarting = true;
    void Promise.resolve().then(() => {
      this.areAttemptsStarting = false;
    });
  }

  noteArrival(): boolean {
    if (this.areAttemptsStarting) return false;
    this.arrivals++;
    return this.isSuspected;
  }

  clearCounts(): void {
    this.starts = 0;
    this.arrivals = 0;
  }
}
