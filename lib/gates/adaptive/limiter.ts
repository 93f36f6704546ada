// The adaptive limit of one method: it lets attempts start as fast as its controller says, and holds or refuses the rest.
import { ThrottledError } from '../../errors.js';
import type { Blocker } from '../admission/waiting.js';
import type { AdaptiveCall } from './adaptive-call.js';
import type { LineView } from '../admission/resource.js';
import type { Outage } from '../admission/gate.js';
import { blockedBy } from '../admission/line.js';
import { OutageTimer } from '../admission/outage-timer.js';
import { placesFor } from '../admission/priority.js';
import { Resource, type WaitingChange } from '../admission/resource.js';
import { now } from '../../time/clock.js';
import { formatDuration } from '../../time/duration.js';
import { Announcer } from './announce.js';
import { Controller } from './controller.js';
import type { Dependency } from './dependency.js';
import { Order } from './order.js';
import { WORTH_HOLDING } from './stated-wait.js';
import { POOL, SECOND, type Sample } from './sample.js';

// Timers are late and coarse, so a backlog may make up this much of its pace at once.
const CATCH_UP = 10;
const MAX_WAITING = 1_000_000;

export const longestFor = ({ plan: { settings } }: AdaptiveCall) =>
  Math.min(settings.timeout, settings.within);

export class Limiter extends Resource {
  readonly controller: Controller;
  readonly order = new Order();
  /** Retries and nested calls are not new work. They wait in a line of their own, which goes first. */
  readonly unfinished = new Resource();
  running = 0;
  /** The time that `skipWaits()` has passed over. */
  skipped = 0;

  /** How long the last call to leave the backlog had waited. */
  lastWait = 0;
  private readonly announcer = new Announcer();
  private readonly outageTimer = new OutageTimer();
  private lastStart = -Infinity;
  private refusedAt = -Infinity;
  private lastError: unknown = undefined;
  /** What the dependency's counts were when this method began to fail. */
  private closings = 0;
  private successes = 0;

  constructor(readonly dependency: Dependency) {
    super();
    this.controller = new Controller(dependency.priority);
  }

  get isIdle(): boolean {
    return this.running + this.waiting.total === 0;
  }

  get isRefusing(): boolean {
    return this.now() - this.refusedAt < SECOND;
  }

  now(): number {
    return now() + this.skipped;
  }

  override wake(): void {
    if (this.controller.pause.state === 'none') super.wake();
    else this.wakeAll();
  }

  override takesNewest(): boolean {
    return this.order.takesNewest();
  }

  /** `isNested` is set if it was made in a running attempt of the same method, which may be waiting for it. */
  check(call: AdaptiveCall, isNested: boolean, line?: LineView): Error | Blocker | undefined {
    const { controller, running } = this;
    const { isBackground } = call;
    // All is well: the clock, which is slow to read, is not needed.
    const isClear = this.waiting.total === 0 && running < controller.limit && !controller.isPacing;
    if (isClear && !isBackground && !call.hasRun) return undefined;

    const time = this.now();
    if (this.isIdle) controller.resume(time);
    if (!line && !call.hasRun) controller.pause.calledAt = time;
    const told = controller.statedWait.waitAt(time, Boolean(controller.retries.lastOf(call)?.hint));
    const stated = call.maxRetryAfter === false ? 0 : Math.max(told, controller.quota.waitFor(time));
    const isProbe = this.dependency.covers(call.plan);
    const refusal = this.refusalFor(call, stated) ?? (isProbe ? undefined : this.refusalInOutage(call, time));
    if (refusal) return refusal;
    if (!call.isAsync || (isProbe && stated <= 0)) return undefined;
    if (!this.isTurnOf(call, isNested, line)) return blockedBy(this);

    const wait = Math.max(stated, this.nextStartAt(time, isBackground) - time);
    if (wait > 0) return blockedBy(this, { ms: wait });
    if (isNested) return undefined;
    const forRoom = controller.retries.waitForRoom(call, running, time);
    if (forRoom > 0) return blockedBy(this, { recheckIn: forRoom });
    return this.checkLimits(call, time, line);
  }

  /** A new call has to wait. */
  noteArrival(call: AdaptiveCall): void {
    if (call.isBackground && call.mayBeNested && this.controller.background.noteArrival()) this.wake();
  }

  /** Refuses a new call if the backlog would take longer than `maxWait`. */
  refusalAtBacklog(call: AdaptiveCall, maxWait: number): Error | undefined {
    const { plan, isBackground } = call;
    const waiting = this.waiting.like(call);
    const { controller } = this;
    const time = this.now();
    const standstill = controller.standstillAt(time);
    // An announced quota sets no rate to go by.
    const seen = controller.quota.isKnown ? this.lastWait : 0;
    const retryAfter = Math.ceil(Math.max(seen, standstill + waiting / controller.capacityAt(time)));
    const isFull = waiting >= placesFor(call, MAX_WAITING);
    if (!isFull && (isBackground || waiting <= POOL || retryAfter <= maxWait)) return undefined;
    this.refusedAt = time;
    const why = isFull
      ? 'the most that may'
      : `about ${formatDuration(retryAfter)}, more than maxWait allows`;
    const message = `${plan.label} was refused: ${waiting} calls are waiting for its dependency, ${why}`;
    return new ThrottledError(message, { retryAfter });
  }

  /** Set if `call` is not to be held for a dependency that is failing. */
  outageFor(call: AdaptiveCall, time = this.now()): Outage | undefined {
    const { controller } = this;
    const { pause } = controller;
    if (pause.state === 'dead' && this.closings !== this.dependency.closings) pause.end();
    if (pause.state === 'none') return undefined;
    const isOut = call.waitsOutFailures
      ? this.outageTimer.timeLeft(time, { hasWaitingCalls: this.waiting.total > 0 || call.hasRun }) <= 0
      : pause.state === 'dead' || (controller.isFailing && call.plan.settings.fallback !== undefined);
    const ms = Math.max(1, Math.ceil(this.nextStartAt(time, true) - time));
    return isOut ? { reason: 'circuit-open', ms } : undefined;
  }

  /** Gives the attempt's number. */
  start(call: AdaptiveCall, time: number, hasWaited: boolean): number {
    const { controller } = this;
    if (this.isIdle) controller.resume(time);
    const due = hasWaited ? this.nextStartAt(time, call.isBackground) : time;
    this.lastStart = Math.max(Math.min(due, time), time - CATCH_UP);
    this.running++;
    if (call.isBackground) controller.background.started(time, this.running);
    this.countStart(call);
    return controller.start(time, longestFor(call));
  }

  /** A probe whose caller left before the answer has found out nothing, so the next need not wait. */
  probeAgain(): void {
    if (this.controller.pause.state === 'paused') this.lastStart = -Infinity;
  }

  override countWaiting(change: WaitingChange): void {
    super.countWaiting(change);
    if (this.waiting.foreground > 0) return;
    this.controller.slowStart.drained();
    this.order.drained();
  }

  record(call: AdaptiveCall, sample: Sample, error: unknown): void {
    const { controller, dependency } = this;
    const { pause, statedWait } = controller;
    const [before, statedUntil] = [pause.state, statedWait.until];
    pause.mayBeDead = dependency.mayBeDead;
    controller.record(call, sample);
    if (sample.hint > 0) this.outageTimer.excludeStatedWait(sample.endedAt, sample.hint);
    if (pause.state === 'none') this.outageTimer.reset();
    if (before === 'none') this.successes = dependency.successes;
    if (pause.state !== 'dead') this.closings = dependency.closings;
    else if (this.successes === dependency.successes) dependency.open(call, error);
    this.lastError = pause.state === 'none' ? undefined : error;
    // Those that are not next may have to be refused.
    if (before !== pause.state || statedUntil !== statedWait.until) this.wakeAll();
    this.announcer.update(call, dependency, controller, sample);
  }

  /** Probes are new calls where there are any: a retry may be of a call that always fails, and has few attempts left. */
  private isTurnOf(call: AdaptiveCall, isNested: boolean, line: LineView | undefined): boolean {
    const { pause, isPacing } = this.controller;
    const isProbing = pause.state === 'paused' && !pause.isOverdue;
    if (isProbing && line && !call.hasRun) return true;
    if (isProbing && this.waiting.total > this.unfinished.waiting.total) return false;
    return this.isNext(call, line) || (!line && isNested && !isPacing);
  }

  private nextStartAt(time: number, isBackground: boolean): number {
    return this.lastStart + this.controller.intervalAt(time, this.waiting.total, isBackground);
  }

  /** A call that cannot sit out a stated wait is told how long that is. */
  private refusalFor(call: AdaptiveCall, stated: number): Error | undefined {
    if (stated <= 0) return undefined;
    const { label, settings } = call.plan;
    const wouldWait = call.isBackground || settings.fallback === undefined;
    const isLong = stated > WORTH_HOLDING || this.now() < this.controller.statedWait.until;
    const canWait = call.isAsync && wouldWait && stated <= (call.maxRetryAfter || 0);
    if ((canWait || !isLong) && stated < call.remaining()) return undefined;
    const retryAfter = Math.ceil(Math.max(stated, this.controller.statedWait.until - this.now()));
    const message = `${label} was refused: its dependency has asked for no calls for ${formatDuration(retryAfter)}`;
    return new ThrottledError(message, { retryAfter });
  }

  /** A call goes as a probe if one is due, unless it has waited in the background for as long as it will. */
  private refusalInOutage(call: AdaptiveCall, time: number): Error | undefined {
    const outage = this.outageFor(call, time);
    if (outage === undefined) return undefined;
    const mayProbe = !(call.hasRun && call.waitsOutFailures) && this.isNext(call);
    if (mayProbe && this.nextStartAt(time, true) <= time) return undefined;
    return this.dependency.refuse(call.plan, outage, this.lastError);
  }

  private checkLimits(call: AdaptiveCall, time: number, line: LineView | undefined): Blocker | undefined {
    const { slowStart, background, latency, pause, limit } = this.controller;
    const { running } = this;
    // The calls of an overdue pause get their attempt, whatever still hangs.
    if (!call.isBackground && (running < limit || pause.isOverdue)) return undefined;
    if (running >= latency.limit || !(line || call.isBackground)) return blockedBy(this);
    const wait = call.isBackground
      ? background.waitAt(time, running, longestFor(call))
      : slowStart.waitAt(time, running, this.waiting.foreground, longestFor(call));
    return wait > 0 ? blockedBy(this, { recheckIn: wait }) : undefined;
  }
}
