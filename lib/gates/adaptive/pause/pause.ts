// Holds calls while nothing succeeds, whether for an outage, a spent quota or a block.
//
// Sees:  five failures in a row, beyond what chance explains.
// Does:  spaces attempts out, so that they serve as probes. After 50 failures that have also lasted 3 s, it takes the
//        method for dead, and calls are refused. Throttling never counts toward that.
// Harm:  a dependency that has recovered is left idle until the next probe: for 4% of the pause so far, or 20% if it was
//        throttling, and never more than 5 s.
// Ends:  at the first success. Callers are held for 10 s at most, or 90 s for a limiter, and then get their attempt.
import { SECOND, type Sample } from '../sample.js';
import { FailureRun, TELLING_RUN, WEIGHT_OF_A_500 } from './failure-run.js';

const DEAD_AFTER = 50;
export const DEAD_FOR = 3 * SECOND;
// A queue may need this many times the latency of its last failure to drain.
const LATENCIES_TO_DRAIN = 4;

/** The time between probes as a share of the pause so far, and so the most that noticing its end can add to it. */
export const PROBE_SHARE = 0.04;
// The same for a limiter, which may count what it refuses.
const LIMITER_PROBE_SHARE = 0.2;
const MIN_PROBE_GAP = 50;
export const MAX_PROBE_GAP = 5 * SECOND;

/** How long callers are held for an outage, and for a limiter, whose window may be a minute. */
const LONGEST_PAUSE = 10 * SECOND;
export const LONGEST_WINDOW = 90 * SECOND;

/** What the pause needs to know of a failure, beyond the sample. */
interface Evidence {
  /** Whether the failure says anything of the dependency. */
  readonly isTelling: boolean;
  /** False if the user has given the circuit another rule. */
  readonly mayBeDead: boolean;
}

export class Pause {
  state: 'none' | 'paused' | 'dead' = 'none';
  /** Set once the pause has held callers for too long. A quiet client is slow to gather the evidence of death. */
  isOverdue = false;
  /** Set while the failures look like a limiter's doing, and not like an outage. */
  isForLimiter = false;
  readonly run = new FailureRun();

  get isOn(): boolean {
    return this.state !== 'none';
  }

  /** Whether attempts go only as probes, while the other calls wait for one of those to succeed. */
  get isProbing(): boolean {
    return this.state === 'paused' && !this.isOverdue;
  }

  /** Whether the pause is for many calls, and not for the retries of a few. */
  get isWidespread(): boolean {
    return this.isOn && this.run.isWidespread;
  }

  /** The least time from one probe to the next. */
  probeGapAt(time: number): number {
    if (!this.isOn) return 0;
    const { startedAt, lastSignal, lastLatency } = this.run;
    // Timeouts may come from a queue of abandoned work, which probes must not keep filled.
    const toDrain = this.state === 'paused' && lastSignal === 'timeout' ? lastLatency / 2 : 0;
    const gap = Math.max(MIN_PROBE_GAP, (time - startedAt) * this.probeShare, toDrain);
    return Math.min(MAX_PROBE_GAP, gap);
  }

  /** The gap that gives all the `waiting` callers of an overdue pause their attempt within a few seconds. */
  overdueGapFor(waiting: number): number {
    return Math.min(MIN_PROBE_GAP, DEAD_FOR / waiting);
  }

  /** How long the trouble lasted, if a probe at `time` finds it over. On average it ended half a gap earlier. */
  lengthUntil(time: number): number {
    return (time - this.run.startedAt) / (1 + this.probeShare / 2);
  }

  recordSuccess(sample: Sample): void {
    const endsRun = this.run.addSuccess(sample, { wasOutage: this.isOn });
    if (endsRun) this.end();
  }

  recordFailure(sample: Sample, { isTelling, mayBeDead }: Evidence): void {
    const { run } = this;
    if (run.isOvertaken(sample)) return;
    run.addFailure(sample, { isTelling: isTelling || this.isLastOfJob(sample) });
    if (!this.isOn && sample.attempt === 1) run.noteNewCall(sample.startedAt);
    const isThrottled = sample.signal === 'throttled';
    if (isThrottled || (this.isForLimiter && !this.isOverdue)) run.dropSignsOfDeath();

    // A second failure is enough where the server had said that it would come.
    const wasForetold = sample.wasSentIntoWait && run.length > 1;
    if (!this.isOn && !wasForetold && run.lengthBeyondChance < TELLING_RUN) return;

    const areWorkersStuck = this.isOn && run.areWorkersStuck(sample);
    this.isForLimiter = isThrottled || (areWorkersStuck && sample.signal !== 'error');

    const lasted = sample.endedAt - run.startedAt;
    const timeToBeSure = this.timeToBeSureAfter(sample);
    const hasEnoughSigns = run.isWidespread && run.signsOfDeathBeyondChance >= DEAD_AFTER;
    const hasDied = mayBeDead && hasEnoughSigns && lasted >= timeToBeSure;
    const isDead = !isThrottled && (hasDied || this.state === 'dead');
    this.state = isDead ? 'dead' : 'paused';

    const longestHold = this.isForLimiter ? LONGEST_WINDOW : LONGEST_PAUSE;
    this.isOverdue = !isDead && lasted > Math.max(longestHold, timeToBeSure);
  }

  end(): void {
    this.run.clear();
    this.state = 'none';
    this.isOverdue = false;
    this.isForLimiter = false;
  }

  private get probeShare(): number {
    if (this.isForLimiter) return LIMITER_PROBE_SHARE;
    const mayBeBadItems = this.isOverdue && this.run.lastSignal === 'error';
    return mayBeBadItems ? PROBE_SHARE * WEIGHT_OF_A_500 : PROBE_SHARE;
  }

  /** A background call would go on for ever, if it were the last of its job and nothing counted its failures. */
  private isLastOfJob({ isBackground, signal, endedAt }: Sample): boolean {
    return isBackground && signal !== 'error' && endedAt - this.run.succeededAt > LONGEST_PAUSE;
  }

  /** How long failures must have lasted to rule out a queue that is draining, or a slow attempt that may yet succeed. */
  private timeToBeSureAfter({ latency, running, timeLimit }: Sample): number {
    const forRunningAttempts = running > 0 ? Math.min(timeLimit, LONGEST_WINDOW) : 0;
    return DEAD_FOR + Math.max(LATENCIES_TO_DRAIN * latency, forRunningAttempts);
  }
}
