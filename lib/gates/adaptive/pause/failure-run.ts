import { RunLength } from '../run-length.js';
import { LARGEST_POOL, SECOND, type Sample, type Signal } from '../sample.js';

/** It takes this many failures in a row, beyond chance, to make a pause, and this many calls to make it everyone's. */
export const TELLING_RUN = 5;

// A run of bad items looks like a dead service, so a 500 says less, unless calls are piling up.
export const WEIGHT_OF_A_500 = 1 / 4;

/** The attempts that have failed since the last success. */
export class FailureRun {
  /** When the first attempt of the run started. */
  startedAt = 0;
  /** When an attempt last succeeded. */
  succeededAt = -Infinity;
  lastSignal: Signal = 'success';
  lastLatency = 0;
  private readonly failures = new RunLength();
  private firstNumber = 0;
  private newestSuccess = 0;
  private failedCalls = 0;
  /** The failures that speak for a dead dependency, each by its weight. */
  private signsOfDeath = 0;
  private lastNewCallAt = 0;
  private stuckWorkers = 0;

  get length(): number {
    return this.failures.length;
  }

  get lengthBeyondChance(): number {
    return this.failures.beyondChance;
  }

  get signsOfDeathBeyondChance(): number {
    return this.signsOfDeath - this.failures.byChance;
  }

  /** Whether many calls have failed, and not only the retries of a few. */
  get isWidespread(): boolean {
    return this.failedCalls >= TELLING_RUN;
  }

  noteNewCall(time: number): void {
    this.lastNewCallAt = time;
  }

  /** A failure says nothing if an attempt that was sent after it has succeeded. */
  isOvertaken({ number }: Sample): boolean {
    return number <= this.newestSuccess;
  }

  /** Says whether the success ends the run. An attempt that was sent before the run began says nothing of the run. */
  addSuccess({ number, endedAt }: Sample, state: { wasOutage: boolean }): boolean {
    this.newestSuccess = Math.max(this.newestSuccess, number);
    this.succeededAt = endedAt;
    if (this.length > 0 && number < this.firstNumber) return false;
    this.failures.succeeded(state);
    return true;
  }

  /** A failure that is not telling, such as a bad item's retry, leaves the run as long as it was. */
  addFailure(sample: Sample, { isTelling }: { isTelling: boolean }): void {
    if (isTelling && this.length === 0) {
      this.startedAt = sample.startedAt;
      this.firstNumber = sample.number;
    }
    if (isTelling) this.failures.length++;
    if (sample.attempt === 1) this.failedCalls++;
    this.lastSignal = sample.signal;
    this.lastLatency = sample.latency;
    this.signsOfDeath += weightAsSignOfDeath(sample);
  }

  /** The failures so far were a limiter's doing, which shows that the dependency is alive. */
  dropSignsOfDeath(): void {
    this.signsOfDeath = 0;
  }

  /**
   * Whether the callers look like a pool of workers that a limiter has shut out: they were being served until they all
   * got stuck, and since then no calls have piled up. Such callers lose nothing by waiting for the limiter's window.
   */
  areWorkersStuck({ endedAt, waiting }: Sample): boolean {
    const wereBeingServed = this.startedAt - this.succeededAt < SECOND;
    const haveCallsStopped = endedAt - this.lastNewCallAt > (endedAt - this.startedAt) / 2;
    if (wereBeingServed && haveCallsStopped && this.isWidespread)
      this.stuckWorkers = Math.max(this.stuckWorkers, this.failedCalls + waiting);
    return waiting < this.stuckWorkers;
  }

  clear(): void {
    this.failures.length = 0;
    this.failedCalls = 0;
    this.signsOfDeath = 0;
    this.stuckWorkers = 0;
  }
}

function weightAsSignOfDeath({ signal, attempt, isBackground, waiting }: Sample): number {
  // A call counts once, except in a job, whose few calls go on retrying while the others wait.
  const counts = attempt === 1 || (isBackground && signal === 'unavailable');
  if (!counts) return 0;
  if (signal !== 'error') return 1;
  if (isBackground) return 0;
  return waiting > LARGEST_POOL ? 1 : WEIGHT_OF_A_500;
}
