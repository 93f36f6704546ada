// After more failures in a row than chance explains, calls wait while probes go out, so that a brief outage costs
// them neither their attempts nor the budget. Only a long run of failures that has also lasted seconds means dead.
import { SECOND, type Sample } from './sample.js';

const PAUSE_AFTER = 5;
const DEAD_AFTER = 50;
export const DEAD_FOR = 3 * SECOND;
/** The time between probes as a share of the outage so far, and so the most that noticing its end can add to it. */
export const PROBE_SHARE = 0.04;
const MIN_PROBE_GAP = 50;
export const MAX_PROBE_GAP = 5 * SECOND;

export class Outage {
  state: 'none' | 'paused' | 'dead' = 'none';
  /** Of first attempts only, since the retries of a few calls that always fail can bunch up. */
  private failuresInARow = 0;
  private usualInARow = 0;
  private successes = 0;
  private newestSuccess = 0;
  private since = 0;
  private lastLatency = 0;

  /** The least time from one start to the next. */
  intervalAt(time: number): number {
    if (this.state === 'none') return 0;
    // Timeouts may come from a queue of abandoned work, which probes must not keep filled.
    const drain = this.state === 'paused' ? this.lastLatency / 2 : 0;
    return Math.min(MAX_PROBE_GAP, Math.max(MIN_PROBE_GAP, (time - this.since) * PROBE_SHARE, drain));
  }

  record(sample: Sample): void {
    const { signal, number } = sample;
    if (signal === 'success' || signal === 'throttled') {
      this.newestSuccess = Math.max(this.newestSuccess, number);
      this.usualInARow +=
        (Math.min(this.failuresInARow, 20) - this.usualInARow) / Math.min(++this.successes, 20);
      this.end();
    } else if (number > this.newestSuccess && this.state !== 'dead') this.recordFailure(sample);
  }

  end(): void {
    this.failuresInARow = 0;
    this.state = 'none';
  }

  private recordFailure({ isRetry, startedAt, endedAt, running, timeout }: Sample): void {
    if (!isRetry && this.failuresInARow++ === 0) this.since = startedAt;
    this.lastLatency = endedAt - startedAt;
    const unexplained = this.failuresInARow - 10 * this.usualInARow;
    if (unexplained < PAUSE_AFTER) return;
    // A queue may need a few timeouts to drain, and an attempt that is still running may yet succeed.
    const patience =
      DEAD_FOR + Math.max(4 * this.lastLatency, running > 0 ? Math.min(timeout, 60 * SECOND) : 0);
    this.state = unexplained >= DEAD_AFTER && endedAt - this.since >= patience ? 'dead' : 'paused';
  }
}
