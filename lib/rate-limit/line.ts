// Attempts that need the same quotas wait in one line. Only the first of a line reserves anything, one quota after
// another and always in the same order. So lines cannot deadlock, and a long one does not hold up the others.
import { ThrottledError } from '../errors.js';
import { Alarm } from '../gate/alarm.js';
import type { GatedCall } from '../gate/gate.js';
import { Queue, type Place } from '../gate/queue.js';
import { seams } from '../gate/seams.js';
import { formatDuration } from '../time/duration.js';
import type { Contender, Quota } from './limit.js';
import type { Charge, RatePermit } from './permit.js';

// In a longer line, the wait is worked out from the sum of the costs, which errs on the short side.
const MAX_FORESEEN = 200;

interface Entry {
  readonly permit: RatePermit;
  readonly call: GatedCall;
  /** On the line's clock. */
  readonly deadline: number;
  readonly skippedBefore: number;
}

export function throttled({ plan }: GatedCall, wait: number, why: string): ThrottledError {
  const retryAfter = Math.ceil(wait);
  const message = `${plan.label} was refused: its rate limit has no room for ${formatDuration(retryAfter)}, ${why}`;
  return new ThrottledError(message, { retryAfter });
}

export const TOO_LONG = 'which is more than within or maxWait allows';

// One line wakes the next, and there may be thousands, so they are served from a list and not by recursion.
const woken = new Set<Line>();
let serving = false;

export class Line implements Contender {
  private readonly entries = new Queue<Entry>();
  /** What the entries cost together, for each quota. */
  private readonly backlog: number[];
  private readonly alarm = new Alarm(() => this.ring());
  private skipped = 0;
  /** How many of the entries keep the process alive. */
  private refs = 0;
  /** Its place among the contenders for a quota. */
  private claim: { readonly quota: Quota; readonly place: Place<Contender> } | undefined = undefined;
  private readonly poll = () => this.wake();

  private constructor(
    private readonly quotas: readonly Quota[],
    private readonly id: string,
  ) {
    this.backlog = quotas.map(() => 0);
  }

  static for(charges: readonly Charge[]): Line {
    const quotas = charges.map(({ quota }) => quota);
    const id = quotas.map((quota) => quota.id).join();
    const known = quotas[0]?.lines?.get(id);
    return known instanceof Line ? known : new Line(quotas, id);
  }

  /** The least that a newcomer would wait, in ms. */
  leastWait(charges: readonly Charge[]): number {
    const held = this.entries.first?.permit.reserved ?? 0;
    const waits = charges.map(({ quota, cost }, index) => {
      // What the first entry has reserved is counted by the quota already.
      const counted = index < held ? (this.entries.first?.permit.charges[index]?.cost ?? 0) : 0;
      return quota.leastWait((this.backlog[index] ?? 0) - counted + cost);
    });
    return Math.max(...waits);
  }

  /** The same, but it allows for costs that leave gaps, by playing the line through. */
  expectedWait(charges: readonly Charge[]): number {
    const least = this.leastWait(charges);
    if (this.entries.size === 0 || this.entries.size > MAX_FORESEEN) return least;
    const copies = this.quotas.map(({ window, usage }) => ({ window: window.copy(), start: usage.now() }));
    let wait = 0;
    for (const costs of [...Array.from(this.entries, ({ permit }) => permit.charges), charges]) {
      const costAt = (index: number) => costs[index]?.cost ?? 0;
      wait += Math.max(
        ...copies.map(({ window, start }, index) => window.waitFor(costAt(index), start + wait)),
      );
      for (const [index, { window, start }] of copies.entries()) window.spend(costAt(index), start + wait);
    }
    return Math.max(least, wait);
  }

  /** `patience` is how long the attempt may wait. */
  join(permit: RatePermit, call: GatedCall, patience: number): void {
    const { alarm } = this;
    const entry = { permit, call, deadline: alarm.now() + patience, skippedBefore: alarm.skipped };
    const place = this.entries.add(entry);
    this.count(entry, 1);
    const leave = () => {
      this.remove(place);
      this.wake();
    };
    permit.line = { leave, wake: this.poll };
    permit.wait();
    if (this.entries.size === 1) ((this.quotas[0] as Quota).lines ??= new Map()).set(this.id, this);
    if (this.entries.size === 1 || this.refs === 1) this.wake();
  }

  wake(): void {
    woken.add(this);
    if (serving) return;
    serving = true;
    try {
      for (const line of woken) if (woken.delete(line)) line.serve();
    } finally {
      serving = false;
    }
  }

  private ring(): void {
    for (const { usage } of this.quotas) usage.skipped += this.alarm.skipped - this.skipped;
    this.skipped = this.alarm.skipped;
    this.wake();
  }

  private serve(): void {
    const { alarm, entries } = this;
    for (let place; (place = entries.firstPlace);) {
      const { permit, call, deadline, skippedBefore } = place.item;
      const wait = this.reserveFor(permit, call);
      const time = alarm.now();
      // The store's answer is awaited even past `maxWait`, or a limit that allows no wait would refuse every call.
      const asking = wait > 0 && this.quotas.find(({ lease }) => lease?.asking);
      if (asking) {
        asking.wakeOnAnswer(this);
        return alarm.set(time + wait, this.refs === 0);
      }
      // With an infinite wait it stands behind another line, which wakes it.
      const isLate = wait > 0 && (wait === Infinity ? time >= deadline : time + wait > deadline);
      if (wait > 0 && !isLate) return alarm.set(Math.min(time + wait, deadline), this.refs === 0);

      const refusal = isLate ? throttled(call, this.leastWaitOf(permit), TOO_LONG) : undefined;
      this.remove(place);
      if (refusal) permit.unreserve();
      seams.addElapsed?.(call, alarm.skipped - skippedBefore);
      permit.proceed(refusal);
    }
    alarm.set(Infinity);
    const lines = this.quotas[0]?.lines;
    if (lines?.get(this.id) === this) lines.delete(this.id);
  }

  /** Reserves what it can for the first entry, and gives how long that must wait for the rest. */
  private reserveFor(permit: RatePermit, call: GatedCall): number {
    for (let charge; (charge = permit.next);) {
      const { quota, cost } = charge;
      this.claim ??= { quota, place: quota.contenders.add(this) };
      const wait = quota.contenders.first === this ? quota.waitFor(cost, call) : Infinity;
      if (wait > 0) return wait;
      permit.reserve(charge);
      this.withdrawClaim();
    }
    return Math.max(...this.quotas.map((quota) => quota.confirm(this, call)));
  }

  private leastWaitOf({ charges, reserved }: RatePermit): number {
    return Math.max(...charges.map(({ quota, cost }, index) => quota.leastWait(index < reserved ? 0 : cost)));
  }

  private withdrawClaim(): void {
    const { claim } = this;
    this.claim = undefined;
    Queue.leave(claim?.place);
    claim?.quota.contenders.first?.wake();
  }

  private remove(place: Place<Entry>): void {
    const wasFirst = this.entries.firstPlace === place;
    Queue.leave(place);
    place.item.permit.line = undefined;
    this.count(place.item, -1);
    if (wasFirst) this.withdrawClaim();
  }

  private count({ permit }: Entry, change: 1 | -1): void {
    if (!permit.plan.settings.unref) this.refs += change;
    for (const [index, { quota, cost }] of permit.charges.entries()) {
      this.backlog[index] = (this.backlog[index] ?? 0) + change * cost;
      quota.countWaiter(change, cost);
    }
  }
}
