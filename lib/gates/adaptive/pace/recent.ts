import { SECOND, type Sample } from '../sample.js';

/** A moment, and how many attempts had started and failed by then. */
interface Mark {
  readonly time: number;
  readonly starts: number;
  readonly failures: number;
}

const NEVER: Mark = { time: -Infinity, starts: 0, failures: 0 };

/** How much the dependency has been accepting. An attempt that is still running counts as accepted. */
export class Recent {
  hasPaused = false;
  private starts = 0;
  private failures = 0;
  /** A second or two ago, and less than one. */
  private earlier = NEVER;
  private latest = NEVER;
  private resumed = NEVER;

  /** Since the last pause ended. */
  get accepted(): number {
    return this.acceptedSince(this.resumed);
  }

  get resumedAt(): number {
    return this.resumed.time;
  }

  /** Over the last second or two before `time`, and as if over `least` ms if there has been less. */
  rateAt(time: number, least: number): number {
    return this.acceptedSince(this.earlier) / Math.max(least, time - this.earlier.time);
  }

  started(time: number, isInRun: boolean): void {
    // The marks stand still through a run of failures, so that they show what led up to it.
    if (time - this.latest.time >= SECOND && !isInRun) {
      const mark = { time, starts: this.starts, failures: this.failures };
      [this.earlier, this.latest] = [time - this.latest.time > 2 * SECOND ? mark : this.latest, mark];
    }
    if (this.resumed === NEVER) this.resumed = this.latest;
    this.starts++;
  }

  failed(): void {
    this.failures++;
  }

  /** `probe` has ended a pause. A brief one may only have been answers out of order, so the rate is not taken anew. */
  resume({ startedAt: time, number }: Sample, wasBrief: boolean): void {
    this.hasPaused = true;
    this.resumed = { time, starts: number - 1, failures: this.failures };
    if (!wasBrief) this.earlier = this.latest = this.resumed;
  }

  private acceptedSince({ starts, failures }: Mark): number {
    return Math.max(0, this.starts - starts - (this.failures - failures));
  }
}
