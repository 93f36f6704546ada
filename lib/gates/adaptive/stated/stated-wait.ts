// A wait that a server states binds the call that was told, which sits the wait out between its own attempts. For the
// method's other calls the wait is a guess, since limits are often for one user, token, model or channel.
//
// Sees:  `Retry-After` and its kin, and how the attempts fare that are sent during such a wait.
// Does:  takes a wait of over 3 s to be for everyone. `stated-limits.ts` then holds calls, and sends the probes.
// Harm:  if the wait was for other callers, a call is held or refused until a probe succeeds.
// Ends:  when the wait is over, or at the first success inside the wait. From then on, stated waits hold nobody else and
//        teach nothing about the rate, until they are all that the server has answered for an unusually long time.
import { SECOND, type Sample } from '../sample.js';

/** A shorter wait is left to the calls that were told. */
export const WORTH_HOLDING = 3 * SECOND;
/** Servers round waits up to whole seconds, so a success in the last second of a wait proves nothing. */
export const ROUNDING = SECOND;
/** No quota lasts longer than a year. Such a wait is a mistake, such as a Unix time in place of a number of seconds. */
export const LONGEST_BELIEVED = 366 * 86_400 * SECOND;

const DISPROVED_FOR = 600 * SECOND;
// Waits are believed again after a run of this many, plus some times the longest run that a success has ended.
const CONVINCING_RUN = 10;
const TIMES_LONGEST_RUN = 3;
// How many retries must have been served, and how many refused, to show that a wait is only a figure in a config file.
const RETRIES_OF_EACH_KIND = 3;

export class StatedWait {
  /** How long the latest answer that stated a wait took to come. */
  refusalLatency = 0;
  /** Whether the wait that holds calls is for a daily quota. */
  isForDailyQuota = false;
  /** The end of the longest wait that was stated, whether or not that wait holds other calls. */
  private endsAt = -Infinity;
  private holdsUntil = -Infinity;
  private doubtedAt = -Infinity;
  private disprovedAt = -Infinity;
  /** The waits that were stated since the last success. */
  private run = { length: 0, startedAt: 0 };
  private longestRun = 0;
  private fixedWait = new FixedWait();

  /** Until when all of the method's calls are to wait. */
  get until(): number {
    return this.holdsUntil;
  }

  /** Whether an attempt that starts now is sure to reach the server inside a wait that was stated. */
  coversAttemptAt(time: number): boolean {
    // The wait may have begun as soon as the refused attempt was sent, and this attempt needs time to arrive too.
    return this.endsAt - time > ROUNDING + 2 * this.refusalLatency;
  }

  /** Whether stated waits have proved to be for some callers only, so that they say nothing of the method's rate. */
  isForSomeOnlyAt(time: number): boolean {
    return this.isDisprovedAt(time) && !this.fixedWait.isShown;
  }

  /** `hadSatOutWait` is whether the attempt before it, of the same call, was told to wait. */
  record(sample: Sample, { hadSatOutWait }: { hadSatOutWait: boolean }): void {
    const isRefusal = sample.statedWait > 0;
    if (isRefusal) this.recordRefusal(sample);
    else if (sample.signal === 'success') this.recordSuccess(sample);
    if (hadSatOutWait) this.fixedWait.recordRetry(sample);
  }

  private isDisprovedAt(time: number): boolean {
    return time - this.disprovedAt < DISPROVED_FOR;
  }

  private recordSuccessInsideWait({ startedAt, endedAt }: Sample): void {
    this.holdsUntil = -Infinity;
    const isSameWait = startedAt <= this.doubtedAt;
    if (isSameWait && !this.isDisprovedAt(endedAt)) return;

    // A refusal at the very end of a window may name the end of the next. So where waits have been right, one that was
    // wrong is only dropped, and it takes a second to show that they are for some callers only.
    const isFirstDoubt = endedAt - this.doubtedAt > DISPROVED_FOR && !this.isDisprovedAt(endedAt);
    if (isFirstDoubt && this.fixedWait.hasServedRetry) {
      this.doubtedAt = endedAt;
      this.endsAt = endedAt;
    } else {
      this.disprovedAt = endedAt;
    }
  }

  private recordSuccess(sample: Sample): void {
    const { wasSentIntoWait, endedAt } = sample;
    if (wasSentIntoWait) this.recordSuccessInsideWait(sample);
    if (this.isDisprovedAt(endedAt)) this.longestRun = Math.max(this.longestRun, this.run.length);
    this.run.length = 0;
  }

  private recordRefusal({ statedWait, blamesDailyQuota, latency, endedAt }: Sample): void {
    const isAfterQuietSpell = endedAt - this.endsAt > DISPROVED_FOR;
    if (isAfterQuietSpell) {
      this.longestRun = 0;
      this.fixedWait = new FixedWait();
    }
    this.fixedWait.recordWait(statedWait);
    this.refusalLatency = latency;
    if (this.run.length === 0) this.run.startedAt = endedAt;
    this.run.length++;

    // One tenant's burst is refused all at once, so a run must also have lasted.
    const isLongRun = this.run.length > CONVINCING_RUN + TIMES_LONGEST_RUN * this.longestRun;
    const isConvincing = isLongRun && endedAt - this.run.startedAt > WORTH_HOLDING;
    if (isConvincing && this.isDisprovedAt(endedAt)) {
      this.disprovedAt = -Infinity;
      // The longest wait so far was for some callers only, so it must not stand for this one.
      this.endsAt = -Infinity;
    }

    this.endsAt = Math.max(this.endsAt, endedAt + statedWait);
    if (statedWait <= WORTH_HOLDING || this.isDisprovedAt(endedAt)) return;
    this.holdsUntil = Math.max(this.holdsUntil, endedAt + statedWait);
    this.isForDailyQuota = blamesDailyQuota;
  }
}

/**
 * Some servers state the same wait however soon they have room. Successes inside such a wait don't show that the limit is
 * for some callers only. What gives such a server away is that sitting the wait out helps one retry, and not the next.
 */
class FixedWait {
  private firstWait: number | undefined = undefined;
  private hasVaried = false;
  private retriesServed = 0;
  private retriesRefused = 0;

  get hasServedRetry(): boolean {
    return this.retriesServed > 0;
  }

  get isShown(): boolean {
    return !this.hasVaried && Math.min(this.retriesServed, this.retriesRefused) >= RETRIES_OF_EACH_KIND;
  }

  recordWait(wait: number): void {
    this.firstWait ??= wait;
    if (wait !== this.firstWait) this.hasVaried = true;
  }

  recordRetry({ signal }: Sample): void {
    if (signal === 'success') this.retriesServed++;
    if (signal === 'throttled') this.retriesRefused++;
  }
}
