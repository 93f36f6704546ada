// After more failures in a row than chance explains, calls wait while probes go out. That is so for an outage, a spent
// quota and a block alike. Only a long run of failures that has also lasted seconds means dead.
import { POOL, SECOND, type Sample, type Signal } from './sample.js';

const PAUSE_AFTER = 5;
const DEAD_AFTER = 50;
export const DEAD_FOR = 3 * SECOND;
// A run of bad items looks like a dead service, so a 500 says less, unless calls are piling up.
const ERROR_WEIGHT = 1 / 4;
/** The time between probes as a share of the pause so far, and so the most that noticing its end can add to it. */
export const PROBE_SHARE = 0.04;
// The same for a limiter, which counts what it refuses.
const LIMITER_PROBE_SHARE = 0.2;
const MIN_PROBE_GAP = 50;
export const MAX_PROBE_GAP = 5 * SECOND;
// The usual run of failures is a mean over this many successes, and chance explains a run this many times as long.
const SUCCESSES_AVERAGED = 20;
const CHANCE_EXPLAINS = 10;
// A queue may need this many timeouts to drain.
const DRAIN = 4;
/** How long callers are held for an outage, and for a limiter, whose window may be a minute. */
const LONGEST_PAUSE = 10 * SECOND;
export const LONGEST_WINDOW = 90 * SECOND;

export class Pause {
  state: 'none' | 'paused' | 'dead' = 'none';
  /** Set when it has gone on too long. A quiet client is slow to gather its evidence, and its calls are waiting. */
  isOverdue = false;
  /** Set while it looks like a limiter's doing, and not an outage. */
  isLimited = false;
  /** When the first attempt of the run started, and its number. */
  since = 0;
  first = 0;
  /** When a new call last came. */
  calledAt = 0;
  /** Cleared if the user has given the circuit another rule. */
  mayBeDead = true;
  private inARow = 0;
  private callsInARow = 0;
  private stuckWorkers = 0;
  private evidenceOfDeath = 0;
  private usualInARow = 0;
  private successes = 0;
  private newestSuccess = 0;
  private succeededAt = -Infinity;
  private lastSignal: Signal = 'success';
  private lastLatency = 0;

  /** Whether it is for many calls, and not for the retries of a few. */
  get isWidespread(): boolean {
    return this.state !== 'none' && this.callsInARow >= PAUSE_AFTER;
  }

  /** The least time from one start to the next. */
  gapAt(time: number, waiting: number, isBackground: boolean): number {
    if (this.state === 'none') return 0;
    if (this.isOverdue && !isBackground) return Math.min(MIN_PROBE_GAP, DEAD_FOR / waiting);
    // Timeouts may come from a queue of abandoned work, which probes must not keep filled.
    const drain = this.state === 'paused' && this.lastSignal === 'timeout' ? this.lastLatency / 2 : 0;
    const isPassingBadItems = this.isOverdue && this.lastSignal === 'error';
    const share = this.isLimited ? LIMITER_PROBE_SHARE : PROBE_SHARE * (isPassingBadItems ? ERROR_WEIGHT : 1);
    return Math.min(MAX_PROBE_GAP, Math.max(MIN_PROBE_GAP, (time - this.since) * share, drain));
  }

  /** If a probe at `time` finds it over, it most likely ended half a gap before. */
  lengthAt(time: number): number {
    return (time - this.since) / (1 + (this.isLimited ? LIMITER_PROBE_SHARE : PROBE_SHARE) / 2);
  }

  /** `isTelling` is whether a failure says anything of the dependency, and `wasForetold` whether a wait was stated. */
  record(sample: Sample, isTelling: boolean, wasForetold: boolean): void {
    const { signal, number, endedAt } = sample;
    if (signal !== 'success') {
      // A background call would go on for ever, if it were the last and nothing counted its failures.
      const isAlone = sample.isBackground && signal !== 'error' && endedAt - this.succeededAt > LONGEST_PAUSE;
      if (number > this.newestSuccess) this.recordFailure(sample, isTelling || isAlone, wasForetold);
      return;
    }
    this.newestSuccess = Math.max(this.newestSuccess, number);
    this.succeededAt = endedAt;
    // One that was sent before a run says nothing of it.
    if (this.inARow > 0 && number < this.first) return;
    const run = this.state === 'none' || this.inARow <= SUCCESSES_AVERAGED ? this.inARow : 0;
    this.usualInARow += (run - this.usualInARow) / Math.min(++this.successes, SUCCESSES_AVERAGED);
    this.end();
  }

  end(): void {
    this.inARow = this.callsInARow = this.stuckWorkers = this.evidenceOfDeath = 0;
    this.state = 'none';
    this.isOverdue = this.isLimited = false;
  }

  private recordFailure(sample: Sample, counts: boolean, wasForetold: boolean): void {
    const { signal, number, attempt, isBackground, startedAt, endedAt, running, waiting, timeout } = sample;
    if (counts && this.inARow++ === 0) [this.since, this.first] = [startedAt, number];
    if (attempt === 1) this.callsInARow++;
    if (attempt === 1 && this.state === 'none') this.calledAt = startedAt;
    this.lastSignal = signal;
    const weight = signal !== 'error' ? 1 : isBackground ? 0 : waiting > POOL ? 1 : ERROR_WEIGHT;
    if (signal === 'throttled' || (this.isLimited && !this.isOverdue)) this.evidenceOfDeath = 0;
    else if (attempt === 1 || (isBackground && signal === 'unavailable')) this.evidenceOfDeath += weight;
    this.lastLatency = endedAt - startedAt;
    const explained = CHANCE_EXPLAINS * this.usualInARow;
    // Errors often come sooner than successes, so at first those that are still running may be the healthy part.
    const isTooSoon = this.successes === 0 && running > this.inARow && signal !== 'throttled';
    const isConfirmed = this.state !== 'none' || (wasForetold && this.inARow > 1);
    if (!isConfirmed && (this.inARow - explained < PAUSE_AFTER || isTooSoon)) return;

    const lasted = endedAt - this.since;
    // Workers that were being served until they all got stuck make no new calls, so nothing piles up while they wait.
    if (this.isWidespread && this.since - this.succeededAt < SECOND && endedAt - this.calledAt > lasted / 2)
      this.stuckWorkers = Math.max(this.stuckWorkers, this.callsInARow + waiting);
    this.isLimited = signal === 'throttled' || (signal !== 'error' && waiting < this.stuckWorkers);
    // An attempt that is still running may yet succeed.
    const patience =
      DEAD_FOR + Math.max(DRAIN * this.lastLatency, running > 0 ? Math.min(timeout, LONGEST_WINDOW) : 0);
    const isDead = this.mayBeDead && this.evidenceOfDeath - explained >= DEAD_AFTER && lasted >= patience;
    this.state = signal !== 'throttled' && (isDead || this.state === 'dead') ? 'dead' : 'paused';
    this.isOverdue =
      this.state === 'paused' && lasted > Math.max(this.isLimited ? LONGEST_WINDOW : LONGEST_PAUSE, patience);
  }
}
