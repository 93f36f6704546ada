import { SECOND, type Sample } from '../sample.js';

/** A moment, and how many attempts had started and failed by then. */
interface Mark {
  readonly time: number;
  readonly starts: number;
  readonly failures: number;
}

const NEVER: Mark = { time: -Infinity, starts: 0, failures: 0 };

/** How much the dependency has been accepting. An attempt that is still running counts as accepted. */
export class Acceptance {
  hasPaused = false;
  private starts = 0;
  private failures = 0;
  /** A second or two ago. */
  private earlier = NEVER;
  /** Less than a second ago. */
  private latest = NEVER;
  /** The end of the last pause, or else the first start. */
  private resumed = NEVER;

  get acceptedSinceResuming(): number {
    return this.acceptedSince(this.resumed);
  }

  get resumedAt(): number {
    return this.resumed.time;
  }

  /** Over the last second or two before `time`, and as if over `shortestSpan` ms if there has been less. */
  rateAt(time: number, shortestSpan: number): number {
    return this.acceptedSince(this.earlier) / Math.max(shortestSpan, time - this.earlier.time);
  }

  started(time: number, { isProbe }: { isProbe: boolean }): void {
    // The marks stand still through a run of failures, so that they show what led up to the run.
    const sinceLatest = time - this.latest.time;
    if (sinceLatest >= SECOND && !isProbe) {
      const mark = { time, starts: this.starts, failures: this.failures };
      this.earlier = sinceLatest > 2 * SECOND ? mark : this.latest;
      this.latest = mark;
    }
    if (this.resumed === NEVER) this.resumed = this.latest;
    this.starts++;
  }

  failed(): void {
    this.failures++;
  }

  /** `probe` has ended a pause. A brief pause may only have been answers out of order, so the rate is not taken anew. */
  resume(probe: Sample, { wasBrief }: { wasBrief: boolean }): void {
    this.hasPaused = true;
    this.resumed = { time: probe.startedAt, starts: probe.number - 1, failures: this.failures };
    if (wasBrief) return;
    this.earlier = this.resumed;
    this.latest = this.resumed;
  }

  private acceptedSince({ starts, failures }: Mark): number {
    return Math.max(0, this.starts - starts - (this.failures - failures));
  }
}
