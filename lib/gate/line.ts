// Attempts that need the same resources wait in one line, and only its first is checked. So a long line costs no more
// than a short one, and it holds up nobody at a resource that it does not wait for.
import { barrierTo, isRefused } from './admission.js';
import { Alarm } from './alarm.js';
import type { Barrier, Blocker, GatedCall, LineView, Need, Permit, Waiting } from './gate.js';
import { Queue } from './queue.js';
import type { Resource } from './resource.js';
import { seams } from './seams.js';
import { Turns } from './turns.js';
import { Waiter } from './waiter.js';

// On workerd, this many at the front of a line look often, for this many ms after one has left.
const NEAR = 20;

let arrivals = 0;
// Lines are served in a microtask, when every gate has heard of the attempt that has just started or ended.
const woken = new Set<Line>();

function serveWoken(): void {
  for (const line of woken) {
    woken.delete(line);
    line.serve();
  }
}

export function blockedBy(resource: Resource, ms = Infinity, patience = Infinity): Blocker {
  return { resource, ms, patience, join };
}

function join(call: GatedCall, permits: readonly Permit[], at: Barrier<Blocker>): Barrier<Error> | Waiting {
  const needs = permits.flatMap((permit) => permit.needs ?? []);
  const id = `${call.isBackground},${needs.map(({ resource }) => resource.id).join()}`;
  const home = (needs[0] as Need).resource;
  const line = (home.lines?.get(id) as Line | undefined) ?? new Line(home, id, call.isBackground);
  for (const [index, permit] of permits.entries()) {
    const answer = permit.mayWait?.(line);
    if (answer instanceof Error) return { index, answer };
    if (answer) break;
  }
  return line.add(call, permits, needs, at);
}

class Line implements LineView {
  private readonly waiters = new Queue<Waiter>();
  private first: { readonly waiter: Waiter; readonly turns: Turns } | undefined = undefined;
  /** What the waiters cost together. */
  private readonly backlog = new Map<Resource, number>();
  /** How many of them keep the process alive. */
  private refs = 0;
  /** The resource that the line waits for, and those of the same gate, which count its attempts as waiting. */
  private blocker!: Resource;
  private counted: readonly Resource[] = [];
  private readonly alarm = new Alarm(() => this.ring());
  private due = Infinity;
  private skipped = 0;
  private joined = 0;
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
    return this.counted.includes(resource);
  }

  backlogAt(resource: Resource): number {
    return this.backlog.get(resource) ?? 0;
  }

  costsAt(resource: Resource): number[] {
    return Array.from(
      this.waiters,
      ({ needs }) => needs.find((need) => need.resource === resource)?.cost ?? 0,
    );
  }

  isNextAt(resource: Resource): boolean {
    return this.first?.turns.isNextAt(resource) === true;
  }

  add(call: GatedCall, permits: readonly Permit[], needs: readonly Need[], at: Barrier<Blocker>): Waiter {
    const { skipped } = this.alarm;
    const waiter = new Waiter(this, call, permits, needs, at.index, ++arrivals, this.joined++, skipped);
    waiter.place = this.waiters.add(waiter);
    this.count(waiter, 1);
    if (this.first === undefined) {
      (this.home.lines ??= new Map()).set(this.id, this);
      this.blocker = at.answer.resource;
      this.promote(waiter);
      this.waitAt(at);
      this.serve();
    }
    return waiter;
  }

  remove(waiter: Waiter): void {
    Queue.leave(waiter.place);
    waiter.place = undefined;
    this.count(waiter, -1);

    if (waiter !== this.first?.waiter) return;
    this.first.turns.leave();
    this.movedAt = this.now();
    const next = this.blocker.takesNewest?.() ? this.waiters.last : this.waiters.first;
    if (next) {
      this.promote(next);
      return this.wake();
    }
    this.first = undefined;
    this.home.lines?.delete(this.id);
    this.setAlarm(Infinity);
  }

  wake(): void {
    if (woken.size === 0) void Promise.resolve().then(serveWoken);
    woken.add(this);
  }

  /** Wakes the first attempt if its wait is over. */
  serve(): void {
    const waiter = this.first?.waiter;
    if (waiter === undefined || waiter.isWoken) return;
    const barrier = barrierTo(waiter.permits, this);
    // A gate may run the user's code, such as a listener, and that may have cancelled this very call.
    if (waiter.place === undefined) return;
    if (barrier && !isRefused(barrier)) return this.waitAt(barrier as Barrier<Blocker>);
    seams.addElapsed?.(waiter.call, this.alarm.skipped - waiter.skippedBefore);
    waiter.skippedBefore = this.alarm.skipped;
    waiter.wake(barrier);
  }

  /** Nothing was set aside for the attempt when it was woken, so it is checked once more. */
  resume(waiter: Waiter): Barrier<Error> | Waiting | undefined {
    const barrier = waiter.refusal ?? barrierTo(waiter.permits, this);
    if (barrier === undefined || isRefused(barrier)) {
      waiter.leave();
      return barrier;
    }
    if (waiter.place === undefined) return undefined;
    this.waitAt(barrier as Barrier<Blocker>);
    return waiter.sleep();
  }

  poll(waiter: Waiter): boolean {
    const first = this.first?.waiter as Waiter;
    if (waiter === first) this.serve();
    return this.now() - this.movedAt < NEAR && waiter.number - first.number < NEAR;
  }

  rearm(): void {
    this.alarm.set(this.due, this.refs === 0 && !this.first?.turns.holdsUpRefs);
  }

  private promote(waiter: Waiter): void {
    this.first = { waiter, turns: new Turns(this, waiter.needs, waiter.arrival, ++arrivals) };
    // It takes its place at once, or a newcomer could pass it.
    this.first.turns.place(this.blocker, true);
  }

  private waitAt({ index, answer: { resource, ms, patience } }: Barrier<Blocker>): void {
    const { waiter, turns } = this.first as NonNullable<Line['first']>;
    const time = this.now();
    [waiter.index, this.blocker] = [index, resource];
    if (!this.waitsFor(resource)) {
      this.countAll(-1);
      this.counted = (waiter.permits[index]?.needs as Need[]).map((need) => need.resource);
      this.countAll(1);
    }
    turns.waitAt(resource, ms, time);
    this.setAlarm(time + Math.min(ms, patience));
  }

  private setAlarm(due: number): void {
    this.due = due;
    this.rearm();
  }

  private ring(): void {
    const ms = this.alarm.skipped - this.skipped;
    const call = this.first?.waiter.call;
    [this.due, this.skipped] = [Infinity, this.alarm.skipped];
    if (call && ms > 0) for (const gate of call.gates) gate.skip?.(call, ms);
    this.serve();
  }

  private count({ call, needs }: Waiter, change: 1 | -1): void {
    const refs = call.plan.settings.unref ? 0 : change;
    this.refs += refs;
    for (const { resource, cost } of needs)
      this.backlog.set(resource, this.backlogAt(resource) + change * cost);
    for (const resource of this.counted) {
      const cost = needs.find((need) => need.resource === resource)?.cost ?? 0;
      resource.count(change, change * cost, refs, this.isBackground);
    }
    this.rearm();
  }

  private countAll(sign: 1 | -1): void {
    for (const resource of this.counted)
      resource.count(sign * this.size, sign * this.backlogAt(resource), sign * this.refs, this.isBackground);
  }
}
