import type { Mark } from './quota/announced-quota.js';
import { retryAfterOf } from '../../classify/retry-after.js';
import { statusOf } from '../../classify/status.js';
import type { Blocker } from '../admission/waiting.js';
import type { AdaptiveCall } from './adaptive-call.js';
import type { LineView, Need } from '../admission/resource.js';
import type { Permit } from '../admission/gate.js';
import { heartbeatFor, type Heartbeat } from '../admission/heartbeat.js';
import type { GateDecision, Outcome } from '../admission/outcome.js';
import { random } from '../../time/clock.js';
import { longestFor, type Limiter } from './limiter.js';
import { POOL, SECOND, type Signal } from './sample.js';

/** Nothing if the attempt says nothing of the dependency. */
export type Judge = (call: AdaptiveCall, outcome: Outcome) => Signal | undefined;

/** One attempt at a method's limiter. */
export class AdaptivePermit implements Permit {
  private readonly isNested: boolean;
  private isRunning = false;
  private hasWaited = false;
  /** Whether it waited until none had waited longer. */
  private wasOldest = false;
  private arrivedAt = Infinity;
  private number = 0;
  private mark!: Mark;
  private heartbeat: Heartbeat | undefined = undefined;

  constructor(
    private readonly limiter: Limiter,
    readonly call: AdaptiveCall,
    private readonly judge: Judge,
    private readonly maxWait: number,
    /** That of the attempt that the call was made in. */
    private outer: AdaptivePermit | undefined,
  ) {
    let nearest = outer;
    while (nearest && nearest.limiter !== limiter) nearest = nearest.outer;
    this.isNested = nearest !== undefined;
  }

  get needs(): Need[] {
    const { limiter: resource, call, isNested } = this;
    if (!isNested && !call.hasRun) return [{ resource, cost: 1 }];
    // Until a limit is known to be the cause, retries may be of calls that always fail, and would crowd out the rest.
    const rank = isNested || resource.controller.knowsLimitAt(resource.now()) ? -1 : 0;
    return [
      { resource: resource.unfinished, cost: 1 },
      { resource, cost: 1, rank },
    ];
  }

  check(line?: LineView): Error | Blocker | undefined {
    this.hasWaited = line?.waitsFor(this.limiter) === true;
    return this.limiter.check(this.call, this.isNested, line);
  }

  mayWait(line: LineView): Error | boolean {
    const { limiter, call } = this;
    if (!line.waitsFor(limiter) && limiter.check(call, this.isNested) === undefined) return false;
    if (call.hasRun || this.isNested) return true;
    this.arrivedAt = limiter.now();
    limiter.noteArrival(call);
    return limiter.refusalAtBacklog(call, this.maxWait) ?? true;
  }

  start(): void {
    const { limiter, call, hasWaited } = this;
    this.wasOldest = hasWaited && limiter.order.takeTurn();
    this.isRunning = true;
    this.heartbeat = heartbeatFor(call.plan, this.leave.bind(this, undefined));
    const time = limiter.now();
    if (!call.isBackground && !call.hasRun) limiter.lastWait = Math.max(0, time - this.arrivedAt);
    this.mark = limiter.controller.quota.start(time);
    this.number = limiter.start(call, time, hasWaited);
  }

  // Its slot is free from the timeout on: a method that hangs and ignores its signal must not keep it.
  end(outcome: Outcome | undefined, response?: unknown): GateDecision | undefined {
    const { call } = this;
    this.leave(response ?? outcome?.value);
    const signal = outcome && this.judge(call, outcome);
    const decision = signal && this.record(signal, outcome);
    if (this.hasWaited) this.recordTurn(outcome, signal);
    return decision;
  }

  private recordTurn(outcome: Outcome | undefined, signal: Signal | undefined): void {
    const { limiter, call } = this;
    const isAbandoned = outcome?.kind === 'deadline' || call.cancellation() !== undefined;
    if (isAbandoned && !signal) limiter.probeAgain();
    if (!this.wasOldest) return;
    if (isAbandoned) limiter.order.abandoned(this.mark.time, limiter.now());
    else limiter.order.used();
  }

  private leave(answer: unknown): void {
    if (!this.isRunning) return;
    this.isRunning = false;
    this.outer = undefined;
    this.heartbeat?.stop();
    this.limiter.running--;
    this.limiter.controller.quota.end(this.mark, answer, this.limiter);
    this.limiter.wake();
  }

  private record(signal: Signal, outcome: Outcome): GateDecision | undefined {
    const { limiter, call, number } = this;
    const { controller, running } = limiter;
    const waiting = limiter.waiting.total;
    const { attempt, isBackground } = call;
    const succeeded = signal === 'success';
    limiter.dependency.record(call, succeeded);
    if (succeeded && waiting === 0 && !isBackground && controller.countSuccess(number)) return undefined;
    const hint = succeeded || call.maxRetryAfter === false ? 0 : (retryAfterOf(outcome.value) ?? 0);
    const blamesRate = signal === 'throttled' && (statusOf(outcome.value) ?? 0) < 500;
    const times = { startedAt: this.mark.time, endedAt: limiter.now(), timeout: longestFor(call) };
    const sample = { signal, hint, blamesRate, number, attempt, isBackground, running, waiting, ...times };
    limiter.record(call, sample, outcome.kind === 'returned' ? undefined : outcome.value);
    // Where all calls are held, a retry that came later would find the backlog gone ahead, and the quota with it.
    const needsJitter = hint > 0 && controller.standstillAt(sample.endedAt) === 0;
    const jitter = needsJitter ? random() * Math.min(hint / 4, SECOND) : undefined;
    if (succeeded) return undefined;
    return call.waitsOutFailures ? { jitter, ...this.charge(signal) } : { jitter };
  }

  private charge(signal: Signal): GateDecision {
    const { controller, waiting, unfinished } = this.limiter;
    const { pause, pace, latency, retries } = controller;
    // Only a call that fails lets a worker go on to the next item, which may show that it was a run of bad ones.
    const mustFail =
      signal === 'error' && pause.isOverdue && waiting.total - unfinished.waiting.total <= POOL;
    const inOutage = mustFail ? 'the rest' : 'nothing';
    const cost = pause.isWidespread
      ? inOutage
      : retries.charge(this.call, pace.rate < Infinity || latency.limit < Infinity);
    return cost === 'the rest' ? { isLastAttempt: true } : { isFree: cost === 'nothing' };
  }
}
