// The adaptive limit of one method: it lets attempts start as its controller says, and holds or refuses the rest. `check`
// asks in this order, and the first rule with an answer wins:
//
// 1. Has the server stated a wait, or said that the quota is spent? Then the attempt waits, probes or is refused.
// 2. Is the method dead, or failing while the call has a fallback? Then the attempt is refused, unless a probe is due.
// 3. Is the call spared, since it has a deadline or is not among those being throttled? Then it starts.
// 4. Is it another attempt's turn, or too soon after the last start, by the pause or the pace?
// 5. Is there room under the limits on attempts at once?
import { ThrottledError } from '../../errors.js';
import { now } from '../../time/clock.js';
import { formatDuration } from '../../time/duration.js';
import type { Outage } from '../admission/gate.js';
import { HangDetector } from '../admission/hang.js';
import { blockedBy } from '../admission/line.js';
import { placesFor } from '../admission/priority.js';
import { Resource, type LineView, type WaitingChange } from '../admission/resource.js';
import type { Blocker } from '../admission/waiting.js';
import { prefersFallback, type AdaptiveCall, type Candidate } from './adaptive-call.js';
import { Announcer } from './announce.js';
import { Controller } from './controller.js';
import type { Dependency } from './dependency.js';
import { MethodOutage } from './method-outage.js';
import { Order } from './order.js';
import { QuotaScopes, type QuotaScope } from './quota/scopes.js';
import { LARGEST_POOL, SECOND, type Sample } from './sample.js';
import type { Ruling } from './stated/stated-limits.js';

// Timers are late and coarse, so a backlog may make up this many ms of its pace at once.
const CATCH_UP = 10;
const MAX_WAITING = 1_000_000;
// A call's own answer may well take this many times as long as the usual one.
const TIMES_USUAL_LATENCY = 2;

/**
 * How an attempt is let in. A probe tests what the server has stated. A spared attempt passes the pace, and so takes no
 * other attempt's slot there.
 */
export type Admission = 'in-turn' | 'probe' | 'spared';

export class Limiter extends Resource {
  readonly controller: Controller;
  readonly quotas = new QuotaScopes();
  readonly hangs = new HangDetector();
  readonly order = new Order();
  /** Retries and nested calls are not new work. They wait in a line of their own, which goes first. */
  readonly unfinished = new Resource();
  /** For the attempts that a probe may save from being refused, which must not wait behind calls that have more time. */
  readonly probeResult = new Resource();
  running = 0;
  /** The time that `skipWaits()` has passed over. */
  skipped = 0;

  private readonly announcer = new Announcer();
  private readonly outage: MethodOutage;
  private lastStartAt = -Infinity;
  private refusedForBacklogAt = -Infinity;

  constructor(readonly dependency: Dependency) {
    super();
    this.controller = new Controller(dependency);
    this.outage = new MethodOutage(this.controller, dependency);
  }

  get isIdle(): boolean {
    return this.running + this.waiting.total === 0;
  }

  get isRefusingCalls(): boolean {
    return this.now() - this.refusedForBacklogAt < SECOND;
  }

  get newCallsWaiting(): number {
    return this.waiting.total - this.unfinished.waiting.total;
  }

  now(): number {
    return now() + this.skipped;
  }

  override wake(): void {
    // A retry is next in line, but gives way if the attempt that is ending turns out to call for probes by new calls.
    const mayGiveWay = this.unfinished.waiting.total > 0;
    if (mayGiveWay || this.controller.pause.isOn) this.wakeAll();
    else super.wake();
  }

  override wakeAll(): void {
    super.wakeAll();
    this.probeResult.wakeAll();
  }

  override takesNewest(): boolean {
    return this.order.takesNewest();
  }

  override countWaiting(change: WaitingChange): void {
    super.countWaiting(change);
    if (this.waiting.foreground > 0) return;
    this.controller.gradualStart.drained();
    this.order.drained();
  }

  check(candidate: Candidate, line?: LineView): Admission | Blocker | Error {
    const { call } = candidate;
    const { controller } = this;
    if (this.isAllWellFor(call)) return 'in-turn';

    const time = this.now();
    if (this.isIdle) controller.forgetIfQuiet(time);
    if (!line && !call.hasRun) controller.pause.run.noteNewCall(time);

    const scope = this.quotas.scopeOf(candidate);
    const ruling = this.ruleOnStatedLimits(candidate, scope, time, line);
    if (ruling.kind === 'refuse') return refusalForStatedLimit(call, ruling.ms);

    const isCircuitsProbe = this.dependency.covers(call.plan);
    const isSpared = controller.spares(candidate, time);
    const refusal = isCircuitsProbe || isSpared ? undefined : this.refusalInOutage(call, time);
    if (refusal) return refusal;

    if (ruling.kind === 'probe') return 'probe';
    if (!call.isAsync) return 'in-turn';
    if (ruling.kind === 'await-probe') return blockedBy(this.probeResult, ruling);
    if (ruling.kind === 'wait') return blockedBy(scope === this.quotas.unnamed ? this : scope, ruling);
    if (isCircuitsProbe) return 'in-turn';
    if (isSpared && (!line || this.isNext(call, line))) return 'spared';
    return this.blockerInLine(candidate, time, line) ?? 'in-turn';
  }

  /** A new call has to wait. Refuses the call if the backlog would take longer than its `maxWait`. */
  admitToBacklog(candidate: Candidate): Error | undefined {
    const { call, maxWait } = candidate;
    const mayBeRecursion = call.isBackground && call.mayBeNested;
    if (mayBeRecursion && this.controller.backgroundStart.noteArrival()) this.wake();

    const time = this.now();
    const scope = this.quotas.scopeOf(candidate);
    const waiting = this.waitingAhead(call, scope);
    const standstill = Math.max(0, this.controller.stated.wait.until - time, scope.waitAt(time));
    const retryAfter = Math.ceil(standstill + this.timeToDrain(call, scope, time));
    const isFull = this.waiting.like(call) >= placesFor(call, MAX_WAITING);
    const isTooLong = !call.isBackground && waiting > LARGEST_POOL && retryAfter > maxWait;
    if (!isFull && !isTooLong) return undefined;

    this.refusedForBacklogAt = time;
    const why = isFull
      ? 'the most that may'
      : `about ${formatDuration(retryAfter)}, more than maxWait allows`;
    const message = `${call.plan.label} was refused: ${waiting} calls are waiting for its dependency, ${why}`;
    return new ThrottledError(message, { retryAfter });
  }

  /** Set if `call` is not to wait for its next attempt. */
  outageFor(call: AdaptiveCall, time = this.now()): Outage | undefined {
    const lastFailure = this.controller.histories.lastFailureOf(call);
    if (lastFailure?.blamesDailyQuota && prefersFallback(call))
      return { reason: 'retry-after', ms: Math.max(1, lastFailure.statedWait) };
    return this.dependency.covers(call.plan) ? undefined : this.outageOfMethod(call, time);
  }

  /** Gives the attempt's number. */
  start(
    call: AdaptiveCall,
    time: number,
    { admission, hasWaited }: { admission: Admission; hasWaited: boolean },
  ): number {
    const { controller } = this;
    if (this.isIdle) controller.forgetIfQuiet(time);
    if (admission === 'probe') controller.stated.probeStarted(time);
    if (admission !== 'spared') {
      const dueAt = hasWaited ? Math.min(time, this.nextStartAt(time, call)) : time;
      this.lastStartAt = Math.max(dueAt, time - CATCH_UP);
    }
    this.running++;
    if (call.isBackground) controller.backgroundStart.started(time, this.running);
    this.countStart(call);
    return controller.start(time);
  }

  /** A probe whose caller left before the answer has found out nothing, so the next need not wait. */
  probeAgain(admission: Admission): void {
    if (admission === 'probe') this.controller.stated.probeWasted();
    if (this.controller.pause.state === 'paused') this.lastStartAt = -Infinity;
  }

  record(
    candidate: Candidate,
    sample: Sample,
    { error, isQuotaSpent }: { error: unknown; isQuotaSpent: boolean },
  ): void {
    const { controller } = this;
    const { pause, stated } = controller;
    const pauseBefore = pause.state;
    const statedWaitBefore = stated.wait.until;
    controller.record(candidate, sample, { isQuotaSpent });
    this.outage.record(candidate.call, sample, { error, wasPaused: pauseBefore !== 'none' });
    // The attempts that are not next may now have to be refused.
    if (pauseBefore !== pause.state || statedWaitBefore !== stated.wait.until) this.wakeAll();
    this.announcer.update(candidate.call, this.dependency, controller, sample);
  }

  /** Most calls end here, without reading the clock. */
  private isAllWellFor(call: AdaptiveCall): boolean {
    const { controller } = this;
    const hasRoom = this.waiting.total === 0 && this.running < controller.limit;
    const mayHold = controller.isSpacing || controller.stated.wait.until > -Infinity || this.quotas.areKnown;
    return hasRoom && !mayHold && !call.isBackground && !call.hasRun;
  }

  private ruleOnStatedLimits(candidate: Candidate, scope: QuotaScope, time: number, line?: LineView): Ruling {
    const { call, maxWait } = candidate;
    const { stated, histories, throttledCalls } = this.controller;
    if (stated.wait.until <= time && scope.waitAt(time) <= 0) return { kind: 'go' };

    const isNewcomer = line === undefined;
    const mayBeRefusedForBacklog =
      isNewcomer && !call.isBackground && this.waitingAhead(call, scope) > LARGEST_POOL;
    const untilTooLate = call.remaining() - TIMES_USUAL_LATENCY * this.hangs.usualLatency;
    const longestWait = Math.min(untilTooLate, mayBeRefusedForBacklog ? maxWait : Infinity);
    return stated.ruleOn(candidate, {
      time,
      scope,
      timeToSpare: longestWait - (isNewcomer ? this.timeToDrain(call, scope, time) : 0),
      wasTold: histories.wasToldToWait(call),
      isUnlikeThrottledCalls: throttledCalls.areUnlike(candidate, time),
      isNewcomer,
    });
  }

  private waitingAhead(call: AdaptiveCall, scope: QuotaScope): number {
    const isHeldToOneRate = this.controller.isSpacing || this.controller.queue.isOn;
    const resource = scope === this.quotas.unnamed || isHeldToOneRate ? this : scope;
    return resource.waiting.like(call);
  }

  /** How long the calls ahead of a new call will take, as far as that is known. */
  private timeToDrain(call: AdaptiveCall, scope: QuotaScope, time: number): number {
    const waiting = this.waitingAhead(call, scope);
    const isQuotaInForce = scope.quota.isKnown && (scope.isAnnouncedBySuccesses || scope.waitAt(time) > 0);
    const underQuota = isQuotaInForce && waiting > 0 ? scope.lastWait : 0;
    return Math.max(underQuota, waiting / this.controller.capacityAt(time));
  }

  private outageOfMethod(call: AdaptiveCall, time: number): Outage | undefined {
    if (!this.outage.refuses(call, time, { areCallsWaiting: this.waiting.total > 0 })) return undefined;
    return { reason: 'circuit-open', ms: Math.max(1, Math.ceil(this.nextProbeAt(time, call) - time)) };
  }

  /** A call goes as a probe if one is due, unless the call has waited in the background for as long as it will. */
  private refusalInOutage(call: AdaptiveCall, time: number): Error | undefined {
    const outage = this.outageOfMethod(call, time);
    if (outage === undefined) return undefined;
    // What was given up on may have been a bad item, in a loop that makes one call at a time.
    const followsFewFailures = !call.hasRun && call.waitsOutFailures && !this.controller.pause.isWidespread;
    if (followsFewFailures) return undefined;
    const hasGivenUp = call.hasRun && call.waitsOutFailures;
    const goesAsProbe = !hasGivenUp && this.isNext(call) && this.nextProbeAt(time, call) <= time;
    return goesAsProbe ? undefined : this.outage.refusal(call, outage);
  }

  private blockerInLine(candidate: Candidate, time: number, line: LineView | undefined): Blocker | undefined {
    const { call } = candidate;
    if (!this.isTurnOf(candidate, line)) return blockedBy(this);
    const untilNextStart = this.nextStartAt(time, call) - time;
    if (untilNextStart > 0) return blockedBy(this, { ms: untilNextStart });
    // The attempt that a nested call was made in holds a slot, and may be waiting for the call.
    if (candidate.isNested) return undefined;
    const untilRoom = this.controller.histories.waitForRoom(call, this.running, time);
    if (untilRoom > 0) return blockedBy(this, { recheckIn: untilRoom });
    return this.blockerAtLimits(candidate, time, line);
  }

  private isTurnOf({ call, isNested }: Candidate, line: LineView | undefined): boolean {
    const { probesWithNewCalls, isSpacing } = this.controller;
    if (probesWithNewCalls && line && !call.hasRun) return true;
    if (probesWithNewCalls && this.newCallsWaiting > 0) return false;
    const mayPassLine = !line && isNested && !isSpacing;
    return mayPassLine || this.isNext(call, line);
  }

  private blockerAtLimits(
    { call, timeLimit }: Candidate,
    time: number,
    line: LineView | undefined,
  ): Blocker | undefined {
    const { gradualStart, backgroundStart, queue, pause } = this.controller;
    const { running } = this;
    // The callers of an overdue pause get their attempt, whatever still hangs.
    if (pause.isOverdue && !call.isBackground) return undefined;
    if (running >= queue.limit) return blockedBy(this);
    if (call.remaining() < Infinity) return undefined;
    if (!call.isBackground && running < gradualStart.limit) return undefined;
    // A burst can be told from a long list only once all of it is in line.
    if (!call.isBackground && !line) return blockedBy(this);

    const load = { time, running, waiting: this.waiting.foreground, timeLimit };
    const wait = call.isBackground ? backgroundStart.waitAt(load) : gradualStart.waitAt(load);
    return wait > 0 ? blockedBy(this, { recheckIn: wait }) : undefined;
  }

  private nextStartAt(time: number, call: AdaptiveCall): number {
    return this.lastStartAt + this.controller.gapFor(call, time, { waiting: this.waiting.total });
  }

  private nextProbeAt(time: number, call: AdaptiveCall): number {
    return this.lastStartAt + this.controller.probeGapFor(call, time);
  }
}

function refusalForStatedLimit({ plan }: AdaptiveCall, ms: number): Error {
  const retryAfter = Math.ceil(ms);
  const message = `${plan.label} was refused: its dependency has asked for no calls for ${formatDuration(retryAfter)}`;
  return new ThrottledError(message, { retryAfter });
}
