// Decides what becomes of an attempt while the server has asked for a wait, or has said that a quota is spent. Either is
// only a guess about this attempt, so the guess is tested with probes, and no call is refused while a probe is out.
import { prefersFallback, type Candidate } from '../adaptive-call.js';
import type { QuotaScope } from '../quota/scopes.js';
import { SECOND, type Sample } from '../sample.js';
import { Probes } from './probes.js';
import { StatedWait, WORTH_HOLDING } from './stated-wait.js';

// Refusals come about as fast each time. So a probe that has run this many times as long has probably been accepted.
const TIMES_A_REFUSAL = 3;
const SHORTEST_ACCEPTANCE = 250;
// A job would lose all its items in a moment, so its calls are refused only once the first few probes have failed.
const JOB_WAITS_FOR_PROBES = 8 * SECOND;
// A quota is spent anew in each window. Its probes start again from three only after this long without a spent quota.
const QUOTA_PROBES_RESTART_AFTER = 60 * SECOND;

/** What the limiter knows of an attempt and of its chances. */
export interface Circumstances {
  readonly time: number;
  /** The quota that the attempt would draw on. */
  readonly scope: QuotaScope;
  /** The longest that the attempt can wait here, given the backlog, and still be answered. */
  readonly timeToSpare: number;
  /** Whether the call's last attempt was itself told to wait. */
  readonly wasTold: boolean;
  /** Whether the call's arguments set it apart from the calls that were throttled. */
  readonly isUnlikeThrottledCalls: boolean;
  /** Whether the attempt is in no line yet. */
  readonly isNewcomer: boolean;
}

export type Ruling =
  | { readonly kind: 'go' | 'probe' }
  | { readonly kind: 'wait'; readonly ms: number; readonly recheckIn: number }
  /** The attempt will be refused, unless another attempt's probe succeeds. */
  | { readonly kind: 'await-probe'; readonly recheckIn: number }
  | { readonly kind: 'refuse'; readonly ms: number };

const GO: Ruling = { kind: 'go' };
const PROBE: Ruling = { kind: 'probe' };

export class StatedLimits {
  readonly wait = new StatedWait();
  private probes: Probes | undefined = undefined;
  private probesNeededUntil = -Infinity;
  private succeededAt = -Infinity;
  /** When each probe that is running started, oldest first. */
  private readonly runningProbes: number[] = [];

  ruleOn(candidate: Candidate, circumstances: Circumstances): Ruling {
    const { call } = candidate;
    const { time, scope } = circumstances;
    const isWaitStated = this.wait.until > time;
    const ms = Math.max(this.wait.until - time, scope.waitAt(time));
    if (ms <= 0 || call.maxRetryAfter === false) return GO;

    const isDaily = isWaitStated ? this.wait.isForDailyQuota : scope.quota.isSpentForTheDay(time);
    const wantsFallbackNow = isDaily && prefersFallback(call);
    const isLong = isWaitStated || ms > WORTH_HOLDING;
    const canWait = !wantsFallbackNow && ms < call.remaining() && (!isLong || wouldSitOut(candidate, ms));
    const isAtRisk = !canWait || ms >= circumstances.timeToSpare;

    const isSpared =
      circumstances.isUnlikeThrottledCalls && (isAtRisk || (isWaitStated && circumstances.isNewcomer));
    if (isSpared) return PROBE;

    // A quota says that the request would be refused, so only a call with nothing to lose tries that.
    const mayProbe = isAtRisk || (isWaitStated && !circumstances.wasTold);
    const probes = this.probesAt(time, ms);
    const untilProbe = mayProbe ? probes.waitAt(time) : Infinity;
    if (untilProbe === 0) return PROBE;

    // A call with a deadline may not have the time for the whole of a probe's answer, and then for its own.
    const isPressed = isAtRisk || (mayProbe && call.remaining() < Infinity);
    const untilAccepted = isPressed && !wantsFallbackNow ? this.untilProbeSeemsAccepted(time) : Infinity;
    if (untilAccepted <= 0) return PROBE;

    const recheckIn = Math.min(untilProbe, untilAccepted);
    if (canWait) return { kind: 'wait', ms, recheckIn };
    if (call.isAsync && untilAccepted < Infinity) return { kind: 'await-probe', recheckIn };
    const jobWaitsFor = call.waitsOutFailures ? probes.since + JOB_WAITS_FOR_PROBES - time : 0;
    if (jobWaitsFor > 0 && call.remaining() > jobWaitsFor)
      return { kind: 'await-probe', recheckIn: Math.min(recheckIn, jobWaitsFor) };
    return { kind: 'refuse', ms };
  }

  probeStarted(startedAt: number): void {
    this.probes?.take();
    this.runningProbes.push(startedAt);
  }

  /** A probe's caller has left before the answer, so another call may probe in its place. */
  probeWasted(): void {
    this.probes?.giveBack();
  }

  probeEnded(startedAt: number): void {
    this.runningProbes.splice(this.runningProbes.indexOf(startedAt), 1);
  }

  record(sample: Sample, history: { hadSatOutWait: boolean }): void {
    const wasHolding = this.wait.until > sample.endedAt;
    this.wait.record(sample, history);
    const isNewGuess = !wasHolding && this.wait.until > sample.endedAt;
    if (sample.signal === 'success') this.succeededAt = sample.endedAt;
    // Until something succeeds, one stated wait after another is the same guess, and its gaps go on growing.
    const isSameTrouble = this.probes !== undefined && this.probes.since >= this.succeededAt;
    if (isNewGuess && isSameTrouble) this.probesAt(sample.endedAt, sample.statedWait);
    else if (isNewGuess) this.restartProbes(sample.endedAt, this.wait.until);
  }

  /** A probe has succeeded, so the next guess is a new one. */
  forgetProbes(): void {
    this.probes = undefined;
  }

  private probesAt(time: number, wait: number): Probes {
    const isOutdated = time > this.probesNeededUntil + QUOTA_PROBES_RESTART_AFTER;
    if (this.probes === undefined || isOutdated) return this.restartProbes(time, time + wait);
    this.probesNeededUntil = time + wait;
    return this.probes;
  }

  private restartProbes(time: number, neededUntil: number): Probes {
    this.probes = new Probes(time);
    this.probesNeededUntil = neededUntil;
    return this.probes;
  }

  /** Infinite if no probe is running. */
  private untilProbeSeemsAccepted(time: number): number {
    const oldestStartedAt = this.runningProbes[0] ?? Infinity;
    const longestRefusal = Math.max(SHORTEST_ACCEPTANCE, TIMES_A_REFUSAL * this.wait.refusalLatency);
    return oldestStartedAt + longestRefusal - time;
  }
}

function wouldSitOut({ call }: Candidate, ms: number): boolean {
  const hasBetterToDo = call.plan.settings.fallback !== undefined && !call.isBackground;
  return call.isAsync && !hasBetterToDo && ms <= (call.maxRetryAfter || 0);
}
