import { safely } from '../observe/safely.js';
import { now } from '../time/clock.js';
import { HOUSEKEEPING, Timer } from '../time/timer.js';

const INTERVAL = 500;
// The speed is taken over this many reports.
const REPORTS_AVERAGED = 20;

/** How far a `batch()` has got. */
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
}

type Counts = Pick<BatchProgress, 'succeeded' | 'failed' | 'total'>;

export class Progress {
  private marks = [{ time: now(), done: 0 }];
  private timer = this.schedule();

  constructor(
    private readonly listener: (progress: BatchProgress) => unknown,
    private readonly counts: () => Counts,
  ) {}

  end(): void {
    this.timer.cancel();
    this.report();
  }

  // It is the job's own work that keeps the process alive, or not.
  private schedule(): Timer {
    const tick = () => {
      this.timer = this.schedule();
      this.report();
    };
    return new Timer(INTERVAL, tick, HOUSEKEEPING);
  }

  private report(): void {
    const counts = this.counts();
    const latest = { time: now(), done: counts.succeeded + counts.failed };
    const [oldest = latest] = this.marks;
    this.marks = [...this.marks, latest].slice(-REPORTS_AVERAGED);
    const perMs = (latest.done - oldest.done) / Math.max(1, latest.time - oldest.time);
    const left = (counts.total ?? Infinity) - latest.done;
    const ms = left <= 0 ? 0 : Math.round(left / perMs);
    const progress = { ...counts, perSecond: 1000 * perMs, remaining: ms < Infinity ? ms : undefined };
    safely('onProgress', () => this.listener(progress));
  }
}
