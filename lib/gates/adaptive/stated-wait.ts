// A server that says how long to wait is believed. But it may have meant one tenant, so a few other calls may try.
import { SECOND, type Sample } from './sample.js';

// Each call that was told so sits out a shorter one by itself.
export const WORTH_HOLDING = 3 * SECOND;
/** When each probe may go, as a share of the wait. */
const PROBES = [0, 1 / 50, 1 / 8];

export class StatedWait {
  until = -Infinity;
  private since = 0;
  private probes = 0;
  /** The attempts that had started by the time that it was stated. */
  private sentBefore = 0;
  /** Until then, a wait is known not to be for everyone. */
  private disprovedUntil = -Infinity;

  /** How long a call must wait. `wasTold` is whether it was itself told to. */
  waitAt(time: number, wasTold: boolean): number {
    if (time >= this.until) return 0;
    const share = (wasTold ? undefined : PROBES[this.probes]) ?? 1;
    return this.since + share * (this.until - this.since) - time;
  }

  started(time: number): void {
    if (time < this.until) this.probes++;
  }

  isProbe({ number, startedAt }: Sample): boolean {
    return number > this.sentBefore && startedAt < this.until;
  }

  /** `isRun` is whether all attempts are being turned away. */
  record({ signal, hint, number, endedAt }: Sample, starts: number, isRun: boolean): void {
    const isInForce = endedAt < this.until;
    if (signal === 'success' && isInForce && number > this.sentBefore)
      [this.disprovedUntil, this.until] = [this.until, -Infinity];
    if (hint <= WORTH_HOLDING || (endedAt < this.disprovedUntil && !isRun)) return;
    if (!isInForce) [this.since, this.probes, this.sentBefore] = [endedAt, 0, starts];
    this.until = Math.max(this.until, endedAt + hint);
  }
}
