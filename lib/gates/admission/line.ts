// Attempts that need the same resources and have the same priority wait in one line, and only the first of them is
// checked. So a long line costs no more than a short one, and holds up nobody at a resource that it does not wait for.
import { arrive, firstBarrier, isBlocked } from './admission.js';
import { Alarm } from './alarm.js';
import type { Permit } from './gate.js';
import type { GatedCall } from './gated-call.js';
import { Queue } from '../../util/queue.js';
import type { LineView, Need, Resource, Turn } from './resource.js';
import { seams } from './seams.js';
import { Turns } from './turns.js';
import { Waiter } from './waiter.js';
import type { Barrier, Blocker, Refusal, Waiting } from './waiting.js';

// On workerd, this many waiters at the front of a line look for their turn often, for this long after the line has moved.
const NEAR_THE_FRONT = 20;
const MOVING_FOR = 20;

let arrivals = 0;
// Lines are served in a microtask, by when every gate has heard of the attempt that has just started or ended.
const wokenLines = new Set<Line>();

function serveWokenLines(): void {
  for (const line of wokenLines) {
    wokenLines.delete(line);
    line.serve();
  }
}

/** What a permit's `check` gives when its attempt must wait. `Blocker` explains the two times. */
export function blockedBy(resource: Resource, { ms = Infinity, recheckIn = Infinity } = {}): Blocker {
  return { resource, ms, recheckIn, join };
}

function join(call: GatedCall, permits: readonly Permit[], at: Barrier<Blocker>): Refusal | Waiting {
  const needs = permits.flatMap((permit) => permit.needs ?? []);
  const line = lineFor(call, needs);
  for (const [index, permit] of permits.entries()) {
    const answer = permit.mayWait?.(line);
    if (answer instanceof Error) return { index, answer };
    // An attempt needs a place in only one gate's queue.
    if (answer === true) break;
  }
  return line.add(call, permits, needs, at);
}

/** A line is kept with the first resource that it needs, so that the two are collected together. */
function lineFor({ isBackground }: GatedCall, needs: readonly Need[]): Line {
  const resourceIds = needs.map(({ resource }) => resource.id);
  const id = `${isBackground},${resourceIds.join()}`;
  const home = (needs[0] as Need).resource;
  const existing = home.lines?.get(id) as Line | undefined;
  return existing ?? new Line(home, id, isBackground);
}

/** The attempt that is next to be checked. */
interface Front {
  readonly waiter: Waiter;
  readonly turns: Turns;
}

class Line implements LineView {
  private readonly waiters = new Queue<Waiter>();
  private front: Front | undefined = undefined;
  /** What the waiters cost together. */
  private readonly backlog = new Map<Resource, number>();
  /** How many of the waiters keep the process alive. */
  private keepingAlive = 0;
  private blockingResource!: Resource;
  /** The resources of the gate that blocks the line. Only these count the line's attempts as waiting. */
  private countedAt: readonly Resource[] = [];
  private readonly alarm = new Alarm(() => this.alarmRang());
  private alarmDueAt = Infinity;
  /** How much of the time that the alarm has skipped is known to the gates. */
  private skippedSoFar = 0;
  private joinedCount = 0;
  private movedAt = -Infinity;

  constructor(
    private readonly home: Resource,
    private readonly id: string,
    readonly isBackground: boolean,
  ) {}

  get size(): number {
    return this.waiters.size;
  }

  now(): number {
    return this.alarm.now();
  }

  waitsFor(resource: Resource): boolean {
    return this.countedAt.includes(resource);
  }

  backlogAt(resource: Resource): number {
    return this.backlog.get(resource) ?? 0;
  }

  costsAt(resource: Resource): number[] {
    return Array.from(this.waiters, (waiter) => waiter.costAt(resource));
  }

  turnAt(resource: Resource): Turn | undefined {
    return this.front?.turns.standingAt(resource);
  }

  add(call: GatedCall, permits: readonly Permit[], needs: readonly Need[], at: Barrier<Blocker>): Waiter {
    arrivals++;
    this.joinedCount++;
    const { joinedCount, alarm } = this;
    const waiter = new Waiter(this, call, permits, needs, at.index, arrivals, joinedCount, alarm.skipped);
    waiter.place = this.waiters.add(waiter);
    this.countWaiter(waiter, 1);
    if (this.front !== undefined) return waiter;

    this.home.lines ??= new Map();
    this.home.lines.set(this.id, this);
    this.blockingResource = at.answer.resource;
    this.moveToFront(waiter);
    this.waitAt(at);
    // A gate may have more to say now that the attempt is in a line, such as how long it may wait.
    this.serve();
    return waiter;
  }

  remove(waiter: Waiter): void {
    Queue.leave(waiter.place);
    waiter.place = undefined;
    this.countWaiter(waiter, -1);
    if (waiter !== this.front?.waiter) return;

    this.front.turns.leave();
    this.movedAt = this.now();
    const next = this.blockingResource.takesNewest?.() ? this.waiters.last : this.waiters.first;
    if (next) {
      this.moveToFront(next);
      this.wake();
    } else {
      this.front = undefined;
      this.home.lines?.delete(this.id);
      this.setAlarm(Infinity);
    }
  }

  wake(): void {
    if (wokenLines.size === 0) void Promise.resolve().then(serveWokenLines);
    wokenLines.add(this);
  }

  /** Wakes the first attempt if its wait is over. */
  serve(): void {
    const waiter = this.front?.waiter;
    if (waiter === undefined || waiter.isWoken) return;
    const barrier = this.checkUnlessThrown(waiter);
    // A gate may run the user's code, such as a listener, and that code may have cancelled this very call.
    if (waiter.place === undefined) return;
    if (isBlocked(barrier) && !waiter.isInWrongLine) return this.waitAt(barrier);

    seams.skipWaits?.addElapsed(waiter.call, this.alarm.skipped - waiter.skippedSoFar);
    waiter.skippedSoFar = this.alarm.skipped;
    waiter.wake(isBlocked(barrier) ? undefined : barrier);
  }

  /** Nothing was set aside for the attempt when it was woken, so the attempt is checked once more. */
  resume(waiter: Waiter): Refusal | Waiting | undefined {
    const barrier = waiter.refusal ?? firstBarrier(waiter.permits, this);
    if (!isBlocked(barrier)) {
      waiter.leave();
      return barrier;
    }
    const wasCancelledMeanwhile = waiter.place === undefined;
    if (wasCancelledMeanwhile) return undefined;
    if (waiter.isInWrongLine) {
      waiter.leave();
      return arrive(waiter.call, waiter.permits);
    }
    this.waitAt(barrier);
    waiter.sleep();
    return waiter;
  }

  poll(waiter: Waiter): boolean {
    const first = (this.front as Front).waiter;
    if (waiter === first) this.serve();
    const isMoving = this.now() - this.movedAt < MOVING_FOR;
    return isMoving && waiter.numberInLine - first.numberInLine < NEAR_THE_FRONT;
  }

  refreshAlarm(): void {
    const keepsProcessAlive = this.keepingAlive > 0 || this.front?.turns.holdsUpLiveCalls;
    // The running code may be that of a call which has ended, whose zone must not wait for the calls that are left.
    this.alarm.set(this.alarmDueAt, { unref: !keepsProcessAlive, zone: this.front?.waiter.zone });
  }

  /**
   * The code that serves a line has nobody to throw to, and other lines to serve. So an attempt whose check throws is
   * woken, and meets the error again in its own call when it resumes.
   */
  private checkUnlessThrown(waiter: Waiter): Refusal | Barrier<Blocker> | undefined {
    try {
      return firstBarrier(waiter.permits, this);
    } catch {
      return undefined;
    }
  }

  private moveToFront(waiter: Waiter): void {
    arrivals++;
    const turns = new Turns(this, waiter.needs, waiter.arrival, arrivals);
    this.front = { waiter, turns };
    // The attempt takes its place before it is checked, or a newcomer could pass it meanwhile.
    turns.takePlace(this.blockingResource);
  }

  private waitAt({ index, answer: { resource, ms, recheckIn } }: Barrier<Blocker>): void {
    const { waiter, turns } = this.front as Front;
    const time = this.now();
    waiter.index = index;
    this.blockingResource = resource;
    if (!this.waitsFor(resource)) {
      const needsAtGate = waiter.permits[index]?.needs as readonly Need[];
      this.countAllWaiters(-1);
      this.countedAt = needsAtGate.map((need) => need.resource);
      this.countAllWaiters(1);
    }
    turns.waitAt(resource, ms, time);
    this.setAlarm(time + Math.min(ms, recheckIn));
  }

  private setAlarm(dueAt: number): void {
    this.alarmDueAt = dueAt;
    this.refreshAlarm();
  }

  private alarmRang(): void {
    const skipped = this.alarm.skipped - this.skippedSoFar;
    this.alarmDueAt = Infinity;
    this.skippedSoFar = this.alarm.skipped;
    if (this.front && skipped > 0) seams.skipWaits?.tellGates(this.front.waiter.call, skipped);
    this.serve();
  }

  /** `sign` is 1 for a waiter that joins, and -1 for a waiter that leaves. */
  private countWaiter(waiter: Waiter, sign: 1 | -1): void {
    const { isBackground } = this;
    const keepingAlive = waiter.call.plan.settings.unref ? 0 : sign;
    this.keepingAlive += keepingAlive;
    for (const { resource, cost } of waiter.needs) {
      this.backlog.set(resource, this.backlogAt(resource) + sign * cost);
    }
    for (const resource of this.countedAt) {
      const cost = sign * waiter.costAt(resource);
      resource.countWaiting({ attempts: sign, cost, keepingAlive, isBackground });
    }
    this.refreshAlarm();
  }

  private countAllWaiters(sign: 1 | -1): void {
    for (const resource of this.countedAt) {
      resource.countWaiting({
        attempts: sign * this.size,
        cost: sign * this.backlogAt(resource),
        keepingAlive: sign * this.keepingAlive,
        isBackground: this.isBackground,
      });
    }
  }
}
