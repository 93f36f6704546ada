import { safely } from '../observe/safely.js';
import { now } from '../time/clock.js';
import { HOUSEKEEPING, Timer } from '../time/timer.js';

const REPORT_EVERY = 500;
// The speed is taken over this many reports.
const REPORTS_AVERAGED = 20;

/** How far a job has got. */
export interface BatchProgress {
  /** Items so far. */
  readonly succeeded: number;
  /** Items so far. */
  readonly failed: number;
  /** Known for an array, a `Set` or a `Map`, and for any input once it has ended. */
  readonly total: number | undefined;
  /** Items that ended each second, over the last ten. */
  readonly perSecond: number;
  /** Milliseconds left at that speed, if the total is known and the job is moving. */
  readonly remaining: number | undefined;
  /** The error or unwanted result of the job's latest failed attempt, or `undefined` if an attempt has succeeded since. */
  readonly lastError?: unknown;
}

type JobState = Pick<BatchProgress, 'succeeded' | 'failed' | 'total' | 'lastError'>;

function timeLeft(itemsLeft: number, itemsPerMs: number): number | undefined {
  if (itemsLeft <= 0) return 0;
  const ms = Math.round(itemsLeft / itemsPerMs);
  return Number.isFinite(ms) ? ms : undefined;
}

/** Calls `onProgress` at intervals, from now until `end()`. */
export class Progress {
  /** How many items had ended at each of the latest reports. */
  private history = [{ time: now(), ended: 0 }];
  private timer = this.scheduleReport();

  constructor(
    private readonly onProgress: (progress: BatchProgress) => unknown,
    private readonly readState: () => JobState,
  ) {}

  end(): void {
    this.timer.cancel();
    this.report();
  }

  private scheduleReport(): Timer {
    const reportAndGoOn = () => {
      this.timer = this.scheduleReport();
      this.report();
    };
    // Only the job's own work may keep the process alive.
    return new Timer(REPORT_EVERY, reportAndGoOn, HOUSEKEEPING);
  }

  private report(): void {
    const { succeeded, failed, total, lastError } = this.readState();
    const latest = { time: now(), ended: succeeded + failed };
    const oldest = this.history[0] ?? latest;
    this.history = [...this.history, latest].slice(-REPORTS_AVERAGED);

    const itemsPerMs = (latest.ended - oldest.ended) / Math.max(1, latest.time - oldest.time);
    const remaining = timeLeft((total ?? Infinity) - latest.ended, itemsPerMs);
    const counts = { succeeded, failed, total, perSecond: 1000 * itemsPerMs, remaining };
    const progress = lastError === undefined ? counts : { ...counts, lastError };
    safely('onProgress', () => this.onProgress(progress));
  }
}
