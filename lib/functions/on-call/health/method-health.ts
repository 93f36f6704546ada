// The health of one method, or one route, for one circuit key. Times are on the monotonic clock, in ms.
import { UNANSWERED, type Failure } from './finding.js';
import { wallTimeAt, type Trouble } from './trouble.js';

// One call's retries, or a moment's bad luck, must not show. So trouble takes this many attempts, over this long.
const ATTEMPTS_TO_LIST = 3;
const LASTS_TO_LIST = 5000;

// Attempts that are still running show a hang after this long, and once they have taken far longer than answers do.
const SILENT_TO_LIST = 10_000;
const FAR_LONGER = 3;
// One slow call, or one burst, is no hang. An attempt that began this much later must have gone unanswered for a while too.
const LATER_BY = 1000;
const LATER_SILENT_FOR = 4000;

const STRAIN_ENDS_AFTER = 10_000;
// A method that fails while others work stays listed this long after its last attempt.
const LONE_FAILURE_ENDS_AFTER = 60_000;
const ANSWERS_AVERAGED = 10;

/** Signs of one trouble that have come one after another. */
class Run {
  readonly since: number;
  count = 0;
  isListed = false;
  lastAt: number;

  constructor(
    readonly startedAt: number,
    public latest: Omit<Trouble, 'since'>,
  ) {
    this.since = wallTimeAt(startedAt);
    this.lastAt = startedAt;
  }

  get trouble(): Trouble {
    return { state: this.latest.state, since: this.since, error: this.latest.error };
  }

  add(sign: Omit<Trouble, 'since'>, signAt: number, time: number): void {
    this.latest = sign;
    this.lastAt = Math.max(this.lastAt, signAt);
    this.count++;
    this.isListed ||= this.count >= ATTEMPTS_TO_LIST && time - this.startedAt >= LASTS_TO_LIST;
  }
}

/** The attempts that have begun since the last success. It holds none of them, since one that hangs may never end. */
export interface Silence {
  readonly startedAt: number;
  /** When the first attempt began that was no part of the first burst. */
  laterAt: number;
  lastStartedAt: number;
  running: number;
}

/** What the methods of one dependency share. */
export interface Siblings {
  /** When any of them last succeeded. */
  succeededAt: number;
}

export class MethodHealth {
  /** The mean time that recent answers took. */
  usualLatency: number | undefined = undefined;
  /** The attempts that have failed since the last success. */
  failures: Run | undefined = undefined;
  private answers = 0;
  private succeededAt = -Infinity;
  private failedAt = -Infinity;
  /** Set once the method has failed again after a sibling's success, which therefore says nothing about this method. */
  private failsAlone = false;
  /** When a sibling was first seen to succeed during `failures`. */
  private siblingSucceededAt: number | undefined = undefined;
  private silence: Silence | undefined = undefined;
  /** Throttling or overload, through which some attempts succeed. */
  private strain: Run | undefined = undefined;

  constructor(private readonly siblings: Siblings) {}

  /** Whether there is nothing to remember but how long answers take. */
  get isWell(): boolean {
    return this.failures === undefined && this.strain === undefined;
  }

  /** Gives the silence that the attempt is part of. The attempt must count itself out of `running` there when it ends. */
  started(time: number): Silence {
    const hasTrafficStopped = this.silence?.running === 0 && time - this.failedAt > LASTS_TO_LIST;
    if (this.silence === undefined || hasTrafficStopped) {
      this.silence = { startedAt: time, laterAt: Infinity, lastStartedAt: time, running: 0 };
    }
    const { silence } = this;
    if (time - silence.startedAt >= LATER_BY) silence.laterAt = Math.min(silence.laterAt, time);
    silence.lastStartedAt = time;
    silence.running++;
    return silence;
  }

  succeeded(time: number, latency: number | undefined): void {
    const hasStrainEnded = this.strain !== undefined && time - this.strain.lastAt > STRAIN_ENDS_AFTER;
    if (hasStrainEnded || this.failures?.isListed) this.strain = undefined;
    this.failures = undefined;
    this.failsAlone = false;
    this.siblingSucceededAt = undefined;
    this.silence = undefined;
    this.succeededAt = time;
    this.siblings.succeededAt = time;
    if (latency === undefined) return;
    const usual = this.usualLatency ?? 0;
    this.answers = Math.min(this.answers + 1, ANSWERS_AVERAGED);
    this.usualLatency = usual + (latency - usual) / this.answers;
  }

  failed(failure: Failure, startedAt: number, time: number): void {
    const followsSuccess = this.failures === undefined;
    if (failure.state === 'throttled' && followsSuccess) this.strained(failure, time);
    // The attempts that hung go on timing out after the dependency is back.
    if (startedAt < this.succeededAt) return;
    this.failedAt = time;
    this.failures ??= new Run(startedAt, failure);
    const { failures } = this;
    // Attempts that began before the sibling's success may have met an outage of the whole dependency.
    if (this.siblings.succeededAt > failures.startedAt) this.siblingSucceededAt ??= this.siblings.succeededAt;
    this.failsAlone ||= startedAt >= (this.siblingSucceededAt ?? Infinity);
    failures.add(failure, startedAt, time);
    // No attempt may follow for as long as the dependency has said.
    failures.isListed ||= (failure.statedWait ?? 0) >= LASTS_TO_LIST;
  }

  /** `error` is unset if the attempt itself went well. */
  strained({ state, error }: { state: Trouble['state']; error?: string | undefined }, time: number): void {
    const isOngoing = this.strain !== undefined && time - this.strain.lastAt <= STRAIN_ENDS_AFTER;
    const earlier = isOngoing ? this.strain : undefined;
    const sign = { state, error: error ?? earlier?.latest.error ?? 'SLOW' };
    this.strain = earlier ?? new Run(time, sign);
    this.strain.add(sign, time, time);
  }

  troubleAt(time: number): Trouble | undefined {
    this.noteHang(time);
    const { failures, strain } = this;
    if (failures?.isListed && !this.isClearedBySibling(failures)) return failures.trouble;
    const isStrained = strain?.isListed && time - strain.lastAt <= STRAIN_ENDS_AFTER;
    return isStrained ? strain.trouble : undefined;
  }

  private noteHang(time: number): void {
    const { silence } = this;
    if (silence === undefined || silence.running === 0) return;
    const farLonger = FAR_LONGER * (this.usualLatency ?? 0);
    const isLong = time - silence.startedAt >= Math.max(SILENT_TO_LIST, farLonger);
    if (!isLong || time - silence.laterAt < LATER_SILENT_FOR) return;

    const isNewlyListed = !this.failures?.isListed;
    if (isNewlyListed && this.siblings.succeededAt > silence.startedAt) this.failsAlone = true;
    this.failures ??= new Run(silence.startedAt, UNANSWERED);
    this.failures.isListed = true;
    this.failures.lastAt = Math.max(this.failures.lastAt, silence.lastStartedAt);
  }

  /** Otherwise a method that was last called during an outage would stay listed for good. */
  private isClearedBySibling({ lastAt }: Run): boolean {
    return this.siblings.succeededAt > lastAt + (this.failsAlone ? LONE_FAILURE_ENDS_AFTER : 0);
  }
}
