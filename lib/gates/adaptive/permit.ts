// One attempt at a method's limiter: its place in line, and then what its outcome teaches.
import { someCause, text, wrappedBy } from '../../classify/inspect.js';
import { namesDailyQuota } from '../../classify/quota/daily.js';
import { responseIn } from '../../classify/quota/response.js';
import { retryAfterOf } from '../../classify/retry-after.js';
import { statusOf } from '../../classify/status.js';
import { TimeoutError } from '../../errors.js';
import { random } from '../../time/clock.js';
import { formatDuration } from '../../time/duration.js';
import type { Permit } from '../admission/gate.js';
import { StallMeter } from '../admission/hang.js';
import { heartbeatFor, type Heartbeat } from '../admission/heartbeat.js';
import type { GateDecision, Outcome } from '../admission/outcome.js';
import type { LineView, Need, Resource } from '../admission/resource.js';
import type { Blocker } from '../admission/waiting.js';
import type { AdaptiveCall, Candidate } from './adaptive-call.js';
import type { Admission, Limiter } from './limiter.js';
import type { Claim, QuotaScope } from './quota/scopes.js';
import { LARGEST_POOL, SECOND, type Sample, type Signal } from './sample.js';
import { LONGEST_BELIEVED, ROUNDING } from './stated/stated-wait.js';
import { traitsOf, type Traits } from './traits.js';

const DISCONNECTS = ['ECONNREFUSED', 'ECONNRESET', 'EPIPE', 'UND_ERR_SOCKET', 'PROTOCOL_CONNECTION_LOST'];

/** Gives nothing if the outcome says nothing of the dependency. */
export type Judge = (call: AdaptiveCall, outcome: Outcome) => Signal | undefined;

/** What is noted when the attempt starts. */
interface Start {
  readonly time: number;
  readonly number: number;
  readonly running: number;
  readonly wasSentIntoWait: boolean;
  /** For a probe: how long the announced quota would have held it. */
  readonly quotaWaitLeft: number;
  readonly circuitState: object;
  readonly claim: Claim;
  readonly stalls: StallMeter | undefined;
  readonly heartbeat: Heartbeat | undefined;
}

export class AdaptivePermit implements Permit, Candidate {
  readonly isNested: boolean;
  readonly timeLimit: number;
  hasNewNeeds = false;
  private knownTraits: Traits | undefined = undefined;
  private admission: Admission = 'in-turn';
  private blockedAt: Resource | undefined = undefined;
  /** What the attempt's line was chosen by. */
  private inLineFor: { readonly scope: QuotaScope; readonly needs: Need[] } | undefined = undefined;
  private hasWaited = false;
  /** Whether the attempt waited until none had waited longer. */
  private wasOldest = false;
  private joinedBacklogAt = Infinity;
  private started!: Start;
  private isRunning = false;

  constructor(
    private readonly limiter: Limiter,
    readonly call: AdaptiveCall,
    private readonly judge: Judge,
    readonly maxWait: number,
    /** The permit of the attempt that the call was made in. */
    private outer: AdaptivePermit | undefined,
  ) {
    let nearest = outer;
    while (nearest && nearest.limiter !== limiter) nearest = nearest.outer;
    this.isNested = nearest !== undefined;
    const { timeout, within } = call.plan.settings;
    // A call may have its deadline from an outer call. What is left of that by a retry says little.
    const inherited = within === Infinity && !call.hasRun ? call.remaining() : Infinity;
    this.timeLimit = Math.min(timeout, within, inherited);
  }

  get traits(): Traits {
    this.knownTraits ??= traitsOf(this.call.args);
    return this.knownTraits;
  }

  get needs(): Need[] {
    if (this.inLineFor === undefined) {
      const scope = this.limiter.quotas.scopeOf(this);
      this.inLineFor = { scope, needs: this.needsIn(scope) };
    }
    return this.inLineFor.needs;
  }

  check(line?: LineView): Error | Blocker | undefined {
    const { limiter } = this;
    if (!line) this.inLineFor = undefined;
    this.hasWaited = line?.waitsFor(limiter) === true;
    this.hasNewNeeds = this.inLineFor !== undefined && this.inLineFor.scope !== limiter.quotas.scopeOf(this);

    const answer = limiter.check(this, line);
    this.blockedAt = typeof answer === 'object' && 'resource' in answer ? answer.resource : undefined;
    if (typeof answer !== 'string') return answer;
    this.admission = answer;
    return undefined;
  }

  mayWait(line: LineView): Error | boolean {
    const { limiter, call } = this;
    const waitsForAnotherGate = !line.waitsFor(limiter) && typeof limiter.check(this) === 'string';
    if (waitsForAnotherGate) return false;
    const isInBacklogAlready = this.joinedBacklogAt < Infinity;
    if (call.hasRun || this.isNested || isInBacklogAlready) return true;
    this.joinedBacklogAt = limiter.now();
    const awaitsProbe = this.blockedAt === limiter.probeResult;
    return (awaitsProbe ? undefined : limiter.admitToBacklog(this)) ?? true;
  }

  start(): void {
    const { limiter, call, admission, hasWaited } = this;
    const time = limiter.now();
    const quotaWaitLeft = admission === 'probe' ? limiter.quotas.scopeOf(this).quota.waitFor(time) : 0;
    const claim = limiter.quotas.start(this, time);
    if (!call.isBackground && !call.hasRun && admission !== 'probe')
      claim.scope.lastWait = Math.max(0, time - this.joinedBacklogAt);
    this.wasOldest = hasWaited && limiter.order.takeTurn();
    this.isRunning = true;
    const number = limiter.start(call, time, { admission, hasWaited });
    this.started = {
      time,
      number,
      running: limiter.running,
      wasSentIntoWait: limiter.controller.stated.wait.coversAttemptAt(time),
      quotaWaitLeft,
      circuitState: limiter.dependency.state,
      claim,
      stalls: call.signals.length > 0 ? new StallMeter() : undefined,
      heartbeat: heartbeatFor(call.plan, this.leave.bind(this, undefined)),
    };
  }

  // The slot is free from the timeout on: a method that hangs and ignores its signal must not keep it.
  end(outcome: Outcome | undefined, response?: unknown): GateDecision | undefined {
    const { call } = this;
    // The attempt's slot must be given back even if a matcher of the user's throws.
    this.leave(response ?? answerIn(outcome));
    const signal = outcome && this.judge(call, outcome);
    const cutOff = cutOffIn(call, outcome, signal);

    let decision: GateDecision | undefined;
    let wasCounted = signal !== undefined;
    if (cutOff) wasCounted = this.recordCutOff(cutOff, { hasCircuitCounted: signal !== undefined });
    else if (outcome && signal) decision = this.recordOutcome(signal, outcome);

    if (this.hasWaited) this.recordTurn(outcome, { wasCounted });
    return decision;
  }

  private needsIn(scope: QuotaScope): Need[] {
    const { limiter, call } = this;
    const isUnfinished = this.isNested || call.hasRun;
    const needs: Need[] = [{ resource: limiter, cost: 1, rank: isUnfinished ? -1 : 0 }];
    if (isUnfinished) needs.unshift({ resource: limiter.unfinished, cost: 1 });
    if (scope !== limiter.quotas.unnamed) needs.push({ resource: scope, cost: 1 });
    if (this.blockedAt === limiter.probeResult) needs.push({ resource: limiter.probeResult, cost: 1 });
    return needs;
  }

  private leave(answer: unknown): void {
    if (!this.isRunning) return;
    const { limiter, started } = this;
    this.isRunning = false;
    this.outer = undefined;
    started.heartbeat?.stop();
    started.stalls?.stop();
    limiter.running--;
    limiter.quotas.end(started.claim, answer, limiter);
    if (this.admission === 'probe') {
      limiter.controller.stated.probeEnded(started.time);
      limiter.wakeAll();
    }
    limiter.wake();
  }

  /** Says whether the attempt had hung, and so counts as a timeout. */
  private recordCutOff(
    { value: reason }: Outcome,
    { hasCircuitCounted }: { hasCircuitCounted: boolean },
  ): boolean {
    const { limiter, call, started } = this;
    const sample = this.sampleOf('timeout');
    const { startedAt, endedAt, latency } = sample;
    // The circuit counts a deadline only if it is the method's own, and little of it went on waiting.
    const isMethodsOwnLimit = hasCircuitCounted;
    const hasHung = limiter.hangs.judge({
      startedAt,
      endedAt,
      reason,
      stalls: started.stalls,
      isMethodsOwnLimit,
    });
    if (!hasHung) {
      if (isMethodsOwnLimit) limiter.controller.recordLateAttempt(sample);
      if (isMethodsOwnLimit) limiter.dependency.recordFailure();
      return false;
    }

    const message = `${call.plan.label} had no answer after ${formatDuration(Math.round(latency))}`;
    const error =
      reason instanceof TimeoutError ? reason : new TimeoutError(message, { attempts: call.attemptsStarted });
    const asTimeout: Outcome = { kind: 'timeout', value: error };
    if (!hasCircuitCounted && this.judge(call, asTimeout) !== 'timeout') return false;
    if (!hasCircuitCounted) limiter.dependency.recordHang(call, started.circuitState, error);
    limiter.dependency.recordFailure();
    limiter.record(this, { ...sample, timeLimit: latency }, { error, isQuotaSpent: false });
    return true;
  }

  private recordOutcome(signal: Signal, outcome: Outcome): GateDecision | undefined {
    const { limiter, call } = this;
    const sample = this.sampleOf(signal, outcome.value);
    const error = outcome.kind === 'returned' ? undefined : outcome.value;
    if (signal === 'success') {
      limiter.dependency.recordSuccess(call);
      limiter.hangs.succeeded(sample.startedAt, sample.endedAt);
      this.recordServedByQuota(sample);
      limiter.record(this, sample, { error, isQuotaSpent: false });
      return undefined;
    }

    const { scope } = this.started.claim;
    const isQuotaSpent = scope.isAnnouncedBySuccesses && scope.quota.waitFor(sample.endedAt) > 0;
    limiter.dependency.recordFailure();
    limiter.record(this, sample, { error, isQuotaSpent });
    return { jitter: this.jitterAfter(sample), ...(call.waitsOutFailures && this.costOfRetry()) };
  }

  private recordServedByQuota({ endedAt }: Sample): void {
    const { scope } = this.started.claim;
    scope.isAnnouncedBySuccesses = scope.quota.wasAnnounced;
    // A reset is measured from a `Date` that is rounded too.
    if (this.started.quotaWaitLeft <= 2 * ROUNDING) return;
    scope.quota.standAside(endedAt);
    this.limiter.controller.stated.forgetProbes();
  }

  /** Where all calls are held, a retry that came later would find the backlog gone ahead, and the quota with it. */
  private jitterAfter({ statedWait, endedAt }: Sample): number | undefined {
    const { quota } = this.started.claim.scope;
    const areAllCallsHeld = this.limiter.controller.stated.wait.until > endedAt || quota.waitFor(endedAt) > 0;
    return statedWait > 0 && !areAllCallsHeld ? random() * Math.min(statedWait / 4, SECOND) : undefined;
  }

  private costOfRetry(): GateDecision {
    const { limiter, call } = this;
    const cost = limiter.controller.retryCost(call, {
      areCallsPilingUp: limiter.newCallsWaiting > LARGEST_POOL,
    });
    if (cost === 'give-up') return { isLastAttempt: true };
    return { isFree: cost === 'free', backoff: limiter.controller.histories.backoffFor(call) };
  }

  private recordTurn(outcome: Outcome | undefined, { wasCounted }: { wasCounted: boolean }): void {
    const { limiter, call } = this;
    const hasCallerLeft = outcome?.kind === 'deadline' || call.cancellation() !== undefined;
    if (hasCallerLeft && !wasCounted) limiter.probeAgain(this.admission);
    if (!this.wasOldest) return;
    if (hasCallerLeft) limiter.order.abandoned(this.started.time, limiter.now());
    else limiter.order.used();
  }

  private sampleOf(signal: Signal, answer?: unknown): Sample {
    const { limiter, call, started } = this;
    const endedAt = limiter.now();
    const isThrottled = signal === 'throttled';
    const readsWait = signal !== 'success' && call.maxRetryAfter !== false;
    const statedWait = readsWait ? (retryAfterOf(answer) ?? 0) : 0;
    return {
      signal,
      statedWait: statedWait > LONGEST_BELIEVED ? 0 : statedWait,
      blamesRate: isThrottled && (statusOf(answer) ?? 0) < 500,
      blamesDailyQuota:
        isThrottled && (started.claim.scope.quota.isSpentForTheDay(endedAt) || namesDailyQuota(answer)),
      isDisconnect: signal === 'unavailable' && someCause(answer, isDisconnect, wrappedBy),
      number: started.number,
      attempt: call.attempt,
      isBackground: call.isBackground,
      startedAt: started.time,
      endedAt,
      latency: endedAt - started.time,
      timeLimit: this.timeLimit,
      wasSentIntoWait: started.wasSentIntoWait,
      runningAtStart: started.running,
      running: limiter.running,
      waiting: limiter.waiting.total,
    };
  }
}

function isDisconnect(error: unknown): boolean {
  return DISCONNECTS.includes(text(error, 'code'));
}

/** The error or the response that may announce a quota. Any other result is data. */
function answerIn(outcome: Outcome | undefined): unknown {
  return outcome?.kind === 'returned' ? responseIn(outcome.value) : outcome?.value;
}

/** Gives the deadline, the caller's own `timeout` or the cancellation that ended an attempt before it had an answer. */
function cutOffIn(
  call: AdaptiveCall,
  outcome: Outcome | undefined,
  signal: Signal | undefined,
): Outcome | undefined {
  if (outcome?.kind === 'deadline') return outcome;
  if (signal !== undefined) return undefined;
  return outcome?.kind === 'timeout' ? outcome : call.cancellation();
}
