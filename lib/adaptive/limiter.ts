// The adaptive limit of one dependency: it lets attempts in as fast as its controller says, and holds the rest.
import { ThrottledError } from '../errors.js';
import { Alarm } from '../gate/alarm.js';
import type { GatedCall, Permit } from '../gate/gate.js';
import { reclaimAbandoned } from '../gate/heartbeat.js';
import type { Outcome } from '../gate/outcome.js';
import { seams } from '../gate/seams.js';
import type { AdaptiveState } from '../observe/events.js';
import { now } from '../time/clock.js';
import { formatDuration } from '../time/duration.js';
import { announce } from './announce.js';
import { Backlog } from './backlog.js';
import { Controller } from './controller.js';
import type { Dependency } from './dependency.js';
import { Order } from './order.js';
import { SECOND, type Signal } from './sample.js';
import { Ticket, type TicketIssuer } from './ticket.js';

// A pool of workers must never be refused: each would take its next item at once, and so burn through the list.
const NEVER_REFUSED = 100;
const MAX_WAITING = 1_000_000;
// Timers are late and coarse, so a backlog may make up this much of its pace at once.
const CATCH_UP = 10;

const longestFor = ({ plan: { settings } }: GatedCall) => Math.min(settings.timeout, settings.within);

/** Nothing if the attempt says nothing of the dependency. */
export type Judge = (call: GatedCall, outcome: Outcome) => Signal | undefined;

export class Limiter implements TicketIssuer {
  readonly backlog = new Backlog<Ticket>();
  controller = new Controller();
  private readonly alarm = new Alarm(() => this.ring());
  private readonly order = new Order();
  private announced: AdaptiveState = 'normal';
  private lastStart = -Infinity;
  private refusedAt = -Infinity;
  private resets = seams.resets;

  constructor(
    private readonly dependency: Dependency,
    private readonly judge: Judge,
  ) {}

  /** `outer` is the permit of the attempt that `call` was made in, if that is known. */
  enter(call: GatedCall, maxWait: number, outer: Permit | undefined): Permit {
    reclaimAbandoned();
    if (this.resets !== seams.resets) this.forget();
    const { backlog, controller } = this;
    const depth = outer instanceof Ticket && outer.limiter === this ? outer.depth + 1 : 0;
    const ticket = new Ticket(this, call, backlog.laneOf(depth > 0 ? depth : call.plan.methodId), depth);
    // All is well: the clock, which is slow to read, is not needed.
    if (this.hasFreeSlot && !controller.isPacing) return this.letIn(ticket);

    const time = this.alarm.now();
    if (backlog.running + backlog.waiting === 0) controller.resume(time);
    // The circuit spaces its own probes.
    if (!this.dependency.isClosed) return this.admit(ticket, time);
    this.heedCircuit();
    const hasRoom = this.hasFreeSlot && this.paceWait(time) <= 0;
    if (hasRoom || !call.isAsync) return this.admit(ticket, time);
    // Neither a retry nor a nested call is new work.
    const refusal = call.hasRun || depth > 0 ? undefined : this.refusal(call, maxWait, time);
    if (refusal === undefined) return this.queue(ticket);
    ticket.release();
    return { refusal };
  }

  allowsRetry(wasThrottled: boolean): boolean {
    return this.controller.allowsRetry(wasThrottled, this.isRefusing(this.alarm.now()), this.backlog.waiting);
  }

  start(ticket: Ticket): void {
    if (ticket.hasSteppedAside) this.letIn(ticket);
    ticket.startedAt = now();
    const time = ticket.startedAt + this.alarm.skipped;
    if (this.backlog.running + this.backlog.waiting === 1) this.controller.resume(time);
    ticket.number = this.controller.start(time, longestFor(ticket.call));
  }

  /** Only a limit that has been learnt is worth keeping the others waiting for, behind a gate that they may not need. */
  stepAside(ticket: Ticket): void {
    if (!ticket.holdsSlot || this.controller.latency.limit < Infinity) return;
    this.leave(ticket);
    ticket.hasSteppedAside = true;
    this.serve();
  }

  // Its slot is free from the timeout on: a method that hangs and ignores its signal must not keep it.
  end(ticket: Ticket, outcome: Outcome | undefined): void {
    this.leave(ticket);
    try {
      const signal = outcome && this.judge(ticket.call, outcome);
      if (signal) this.record(ticket, signal, outcome);
      if (!ticket.wasOldest || ticket.number === 0) return;
      if (outcome?.kind === 'deadline' || ticket.call.cancellation())
        this.order.abandoned(ticket.startedAt, now());
      else this.order.used();
    } finally {
      this.serve();
    }
  }

  /** Gives up a ticket's place or its slot. Safe to repeat. */
  leave(ticket: Ticket): void {
    if (ticket.place) this.backlog.remove(ticket.place);
    if (ticket.holdsSlot) this.backlog.countRunning(ticket.lane, -1);
    ticket.place = undefined;
    ticket.holdsSlot = ticket.hasSteppedAside = false;
  }

  private record({ call, number, startedAt }: Ticket, signal: Signal, { kind, value }: Outcome): void {
    const { controller, backlog, dependency } = this;
    if (signal === 'success' && backlog.waiting === 0 && controller.countSuccess(number)) return;
    const { skipped } = this.alarm;
    const endedAt = now() + skipped;
    controller.record({
      signal,
      number,
      attempt: call.attempt,
      startedAt: startedAt + skipped,
      endedAt,
      timeout: longestFor(call),
      running: backlog.running,
      waiting: backlog.waiting,
      refusing: this.isRefusing(endedAt),
    });
    if (controller.outage.state === 'dead' && dependency.isClosed)
      dependency.declareDead(call, kind === 'returned' ? undefined : value);
    this.heedCircuit();
    const from = this.announced;
    const to = controller.state;
    if (from === to) return;
    this.announced = to;
    announce(call, dependency, from, controller, backlog);
  }

  /** Lets in whoever may start now, and sets the alarm for the next. */
  serve(): void {
    const { backlog, alarm, controller, order } = this;
    while (backlog.waiting > 0) {
      const time = alarm.now();
      // Behind a circuit that has opened, they go back to it and are refused there.
      if (!this.dependency.isClosed) {
        this.dismiss(backlog.next(Infinity) as Ticket);
        continue;
      }
      const ticket = backlog.next(controller.limit, order.isNewestFirst);
      const wait = ticket ? this.paceWait(time) : this.limitWait(time);
      if (wait > 0)
        return alarm.set(time + wait, (ticket ?? backlog.next(Infinity))?.call.plan.settings.unref);
      if (ticket === undefined) continue;
      ticket.wasOldest = !order.isNewestFirst;
      order.takeTurn();
      this.wake(this.admit(ticket, time));
    }
    controller.slowStart.drained();
    order.drained();
    alarm.set(Infinity);
  }

  /** Time has passed. */
  ring(): void {
    const { backlog } = this;
    const oldest = backlog.next(Infinity);
    if (oldest) this.controller.slowStart.review(this.alarm.now(), backlog.waiting, longestFor(oldest.call));
    this.serve();
  }

  /** A circuit that is closed, by hand or by a rule of the user's, has the last word on whether it is dead. */
  private heedCircuit(): void {
    const { outage } = this.controller;
    if (outage.state === 'dead' && this.dependency.isClosed) outage.end();
  }

  private get hasFreeSlot(): boolean {
    return this.backlog.waiting === 0 && this.backlog.running < this.controller.limit;
  }

  private nextStartAt(time: number): number {
    return this.lastStart + this.controller.intervalAt(time, this.backlog.waiting);
  }

  private paceWait(time: number): number {
    return this.nextStartAt(time) - time;
  }

  private limitWait(time: number): number {
    const { slowStart, latency } = this.controller;
    const { running, waiting } = this.backlog;
    return latency.limit <= slowStart.limit ? Infinity : slowStart.waitAt(time, running, waiting);
  }

  private admit(ticket: Ticket, time: number): Ticket {
    const due = this.nextStartAt(time);
    this.lastStart = ticket.place ? Math.max(Math.min(due, time), time - CATCH_UP) : time;
    this.leave(ticket);
    return this.letIn(ticket);
  }

  private letIn(ticket: Ticket): Ticket {
    this.backlog.countRunning(ticket.lane, 1);
    ticket.holdsSlot = true;
    return ticket;
  }

  private queue(ticket: Ticket): Ticket {
    ticket.place = this.backlog.add(ticket.lane, ticket);
    ticket.skippedBefore = this.alarm.skipped;
    ticket.wait();
    this.serve();
    return ticket;
  }

  private wake(ticket: Ticket): void {
    seams.addElapsed?.(ticket.call, this.alarm.skipped - ticket.skippedBefore);
    ticket.proceed();
  }

  private dismiss(ticket: Ticket): void {
    this.leave(ticket);
    this.wake(ticket);
  }

  private refusal({ plan }: GatedCall, maxWait: number, time: number): Error | undefined {
    const { waiting } = this.backlog;
    const retryAfter = Math.ceil(waiting / this.controller.capacity);
    if (waiting <= NEVER_REFUSED || (retryAfter <= maxWait && waiting < MAX_WAITING)) return undefined;
    this.refusedAt = time;
    const why =
      waiting < MAX_WAITING
        ? `about ${formatDuration(retryAfter)}, more than maxWait allows`
        : 'the most that may';
    return new ThrottledError(
      `${plan.label} was refused: ${waiting} calls are waiting for its dependency, ${why}`,
      { retryAfter },
    );
  }

  private isRefusing(time: number): boolean {
    return time - this.refusedAt < SECOND;
  }

  private forget(): void {
    this.resets = seams.resets;
    this.controller = new Controller();
    this.announced = 'normal';
    this.lastStart = this.refusedAt = -Infinity;
  }
}
