import type { StoredQuota } from '../../rate-limit/store.js';
import { now } from '../../time/clock.js';
import type { Ask } from './script.js';

/** A method begins a little after its start was noted, so a start this recent is reported as made just now. */
const START_DELAY = 20;

const MAX_GROUPS = 200;

/** Starts that lie within a hundredth of a span. `serial` is the first ask to tell of its present cost. */
interface Group {
  readonly id: number;
  readonly first: number;
  last: number;
  cost: number;
  serial: number;
}

/** What this process has started under one quota in the last span, and how much of that Redis knows. */
export class Starts {
  /** The last ask that Redis is known to have. It goes back if Redis loses data. */
  heard = 0;
  private groups: Group[] = [];
  private ids = 0;
  private serial = 0;

  constructor(private readonly quota: StoredQuota) {}

  get unreported(): boolean {
    return this.current().some(({ serial }) => serial > this.heard);
  }

  /** Whether there is anything to put back after a loss. */
  get count(): boolean {
    const since = now() - this.quota.usage.per;
    return this.groups.some(({ cost, last }) => cost > 0 && last > since);
  }

  add(cost: number): void {
    const time = now();
    let group = this.groups.at(-1);
    if (!group || time - group.first >= this.quota.usage.per / 100)
      this.current().push((group = { id: this.ids++, first: time, last: time, cost: 0, serial: 0 }));
    group.last = time;
    group.cost += cost;
    if (cost > 0) group.serial = this.serial + 1;
  }

  /** Gives whether that start still counts. */
  adjust(change: number, paidAt: number): boolean {
    const group = this.groups.find(({ last }) => last >= paidAt);
    if (!group || paidAt + this.quota.usage.per <= now()) return false;
    group.cost = Math.max(0, group.cost + change);
    group.serial = this.serial + 1;
    return true;
  }

  report(): Pick<Ask, 'serial' | 'after' | 'starts' | 'oldest'> {
    const { window, usage } = this.quota;
    const [newest] = window.latest(Number.MIN_VALUE, usage.now());
    const margin = newest ? newest.age + newest.left - usage.per : 0;
    const starts = this.current()
      .filter(({ serial }) => serial > this.heard)
      .map(
        ({ id, cost, last }) =>
          [id, cost, Math.ceil(margin + Math.min(0, last + START_DELAY - now()))] as const,
      );
    const after = this.count ? this.heard : 0;
    return { serial: ++this.serial, after, starts, oldest: this.groups[0]?.id ?? this.ids };
  }

  private current(): Group[] {
    const { groups } = this;
    const since = now() - this.quota.usage.per;
    // One that no longer counts here must still be reported, since it may count under another process's longer span.
    const isDone = ({ last, serial }: Group) =>
      last <= since && (serial <= this.heard || groups.length > MAX_GROUPS);
    while (groups[0] && isDone(groups[0])) groups.shift();
    return groups;
  }
}
