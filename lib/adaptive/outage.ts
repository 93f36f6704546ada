// After more failures in a row than chance explains, calls wait while probes go out, so that a brief outage costs
// them neither their attempts nor the budget. Only a long run of failures that has also lasted seconds means dead.
import { SECOND, type Sample } from './sample.js';

const PAUSE_AFTER = 5;
const DEAD_AFTER = 50;
export const DEAD_FOR = 3 * SECOND;
/** The time between probes as a share of the outage so far, and so the most that noticing its end can add to it. */
export const PROBE_SHARE = 0.04;
// The usual run of failures is a mean over this many successes, and chance explains a run this many times as long.
const MEMORY = 20;
const CHANCE_EXPLAINS = 10;
// A queue may need this many timeouts to drain.
const DRAIN = 4;
const MAX_PATIENCE = 60 * SECOND;
const LONGEST_PAUSE = 10 * SECOND;
const MIN_PROBE_GAP = 50;
export const MAX_PROBE_GAP = 5 * SECOND;

export class Outage {
  state: 'none' | 'paused' | 'dead' = 'none';
  /** Set when a pause has gone on too long. A quiet client is slow to gather its evidence, and its calls are waiting. */
  isOverdue = false;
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
    if (this.isOverdue) return MIN_PROBE_GAP;
    // Timeouts may come from a queue of abandoned work, which probes must not keep filled.
    const drain = this.state === 'paused' ? this.lastLatency / 2 : 0;
    return Math.min(MAX_PROBE_GAP, Math.max(MIN_PROBE_GAP, (time - this.since) * PROBE_SHARE, drain));
  }

  record(sample: Sample): void {
    const { signal, number } = sample;
    if (signal === 'success' || signal === 'throttled') {
      this.newestSuccess = Math.max(this.newestSuccess, number);
      this.usualInARow +=
        (Math.min(this.failuresInARow, MEMORY) - this.usualInARow) / Math.min(++this.successes, MEMORY);
      this.end();
    } else if (number > this.newestSuccess && this.state !== 'dead') this.recordFailure(sample);
  }

  end(): void {
    this.failuresInARow = 0;
    this.state = 'none';
    this.isOverdue = false;
  }

  private recordFailure({ attempt, startedAt, endedAt, running, timeout }: Sample): void {
    if (attempt === 1 && this.failuresInARow++ === 0) this.since = startedAt;
    this.lastLatency = endedAt - startedAt;
    const unexplained = this.failuresInARow - CHANCE_EXPLAINS * this.usualInARow;
    // Errors often come sooner than successes, so at first those that are still running may be the healthy part.
    const isTooSoon = this.successes === 0 && running > this.failuresInARow;
    if (unexplained < PAUSE_AFTER || isTooSoon) return;
    // An attempt that is still running may yet succeed.
    const patience =
      DEAD_FOR + Math.max(DRAIN * this.lastLatency, running > 0 ? Math.min(timeout, MAX_PATIENCE) : 0);
    this.state = unexplained >= DEAD_AFTER && endedAt - this.since >= patience ? 'dead' : 'paused';
    this.isOverdue = this.state === 'paused' && endedAt - this.since > Math.max(LONGEST_PAUSE, patience);
  }
}
