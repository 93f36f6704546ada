import type { StoredQuota } from '../../gates/rate-limit/store.js';
import { now } from '../../time/clock.js';
import type { Ask } from './script.js';

/** A method begins a little after its start was noted, so a start this recent is reported as made just now. */
const START_DELAY = 20;

/** Beyond this many groups, a group that no longer counts is dropped even if Redis has not heard of it. */
const MAX_GROUPS = 200;

/** Starts that lie within a hundredth of a span. */
interface Group {
  readonly id: number;
  readonly firstAt: number;
  lastAt: number;
  cost: number;
  /** The first ask that reports the group's present cost. */
  serial: number;
}

/** What this process has started under one quota in the last span, and how much of that Redis knows. */
export class Starts {
  /** The serial of the last ask that Redis is known to have. The number goes down if Redis loses data. */
  confirmedSerial = 0;
  private groups: Group[] = [];
  private nextGroupId = 0;
  /** The serial of the last ask that was made. */
  private lastSerial = 0;

  constructor(private readonly quota: StoredQuota) {}

  get hasUnreported(): boolean {
    this.dropOldGroups();
    return this.groups.some((group) => this.isUnreported(group));
  }

  /** Whether any start still counts against the limit, and so would have to be put back after a loss. */
  get anyStillCounts(): boolean {
    const spanStart = now() - this.quota.usage.per;
    return this.groups.some(({ cost, lastAt }) => cost > 0 && lastAt > spanStart);
  }

  add(cost: number): void {
    const time = now();
    const group = this.groupFor(time);
    group.lastAt = time;
    group.cost += cost;
    if (cost > 0) group.serial = this.lastSerial + 1;
  }

  /** Changes the cost of the start at `paidAt`. Gives `false`, and changes nothing, if that start no longer counts. */
  adjust(change: number, paidAt: number): boolean {
    const group = this.groups.find(({ lastAt }) => lastAt >= paidAt);
    if (!group || paidAt + this.quota.usage.per <= now()) return false;
    group.cost = Math.max(0, group.cost + change);
    group.serial = this.lastSerial + 1;
    return true;
  }

  /** The part of the next ask that reports the starts. Each call uses up a serial. */
  nextReport(): Pick<Ask, 'serial' | 'after' | 'starts' | 'oldest'> {
    const margin = this.windowMargin();
    this.dropOldGroups();
    const unreported = this.groups.filter((group) => this.isUnreported(group));
    const starts = unreported.map(({ id, cost, lastAt }) => {
      const startedFromNow = Math.min(0, lastAt + START_DELAY - now());
      return [id, cost, Math.ceil(margin + startedFromNow)] as const;
    });
    // If no start counts any longer, it does not matter which asks Redis has lost.
    const after = this.anyStillCounts ? this.confirmedSerial : 0;
    const oldest = this.groups[0]?.id ?? this.nextGroupId;
    this.lastSerial++;
    return { serial: this.lastSerial, after, starts, oldest };
  }

  /** How much longer than `per` the local window counts its newest start. Redis must count starts as long. */
  private windowMargin(): number {
    const { window, usage } = this.quota;
    const [newest] = window.latest(Number.MIN_VALUE, usage.now());
    return newest ? newest.age + newest.left - usage.per : 0;
  }

  private isUnreported(group: Group): boolean {
    return group.serial > this.confirmedSerial;
  }

  private groupFor(time: number): Group {
    const newest = this.groups.at(-1);
    if (newest && time - newest.firstAt < this.quota.usage.per / 100) return newest;
    this.dropOldGroups();
    const group = { id: this.nextGroupId, firstAt: time, lastAt: time, cost: 0, serial: 0 };
    this.nextGroupId++;
    this.groups.push(group);
    return group;
  }

  private dropOldGroups(): void {
    const { groups } = this;
    const spanStart = now() - this.quota.usage.per;
    // A group that no longer counts here must still be reported, since it may count under another process's longer span.
    const canDrop = (group: Group) =>
      group.lastAt <= spanStart && (!this.isUnreported(group) || groups.length > MAX_GROUPS);
    while (groups[0] && canDrop(groups[0])) groups.shift();
  }
}
