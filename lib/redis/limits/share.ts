import type { StoredQuota } from '../../rate-limit/store.js';
import { now } from '../../time/clock.js';
import type { Grant } from './script.js';

/** How long the other processes are given to tell Redis what it has missed. */
export const RETURN_TIME = 3000;

/** Redis forgets a process that has not asked for about this long, and gives its share to others. */
const KEPT_FOR = 10_000;

/** A process that cannot count on its share goes at the limit's average pace, and this far ahead of it at most. */
export const HEAD_START = 60_000;

/** The part of a limit that this process keeps to without Redis. The shares of a fleet add up to the limit. */
export class Share {
  private part = 1;
  private heardAt = -Infinity;
  /** What it may have in its window while the calls that others had made by `heardAt` still count. */
  private room = 0;
  private lapsed = true;
  /** When its starts will have been paid off, at the share's average pace. */
  private paidAt = -Infinity;

  constructor(private readonly quota: StoredQuota) {}

  /** `own` is what this process had started when it asked. */
  update(part: number, own: number, { free, held }: Grant): void {
    this.part = part;
    this.room = own + Math.max(held, part * free);
    this.heardAt = now();
    this.lapsed = false;
    this.forgive();
  }

  /** For when it begins to wait for Redis. A share that it has then lasts through the outage. */
  review(): void {
    this.lapsed ||= now() - this.heardAt > KEPT_FOR;
  }

  forgive(): void {
    this.paidAt = -Infinity;
  }

  /** It is `doubtful` just after an outage or a loss, when others may have used what it counted on. */
  waitFor(cost: number, doubtful: boolean): number {
    if (cost === 0) return 0;
    const { size, room, quota } = this;
    const { window, usage } = quota;
    const fits = (amount: number, limit: number) => window.waitFor(amount, usage.now(), limit);
    const forRoom = cost > room * (1 + 1e-12) ? Infinity : fits(cost, room);
    // With nothing to pay off, one attempt may start whatever it costs.
    const early = Math.max(0, this.headStart(doubtful) + 1 - this.timeFor(cost));
    return Math.max(
      fits(Math.min(cost, size), size),
      Math.min(forRoom, this.heardAt + usage.per - now()),
      this.paidAt - now() - early,
    );
  }

  available(): number {
    const { window, usage } = this.quota;
    const most = now() < this.heardAt + usage.per ? Math.min(this.room, this.size) : this.size;
    const paced = (this.headStart(false) + 1 - Math.max(0, this.paidAt - now())) / this.timeFor(1);
    return Math.min(most - window.usedAt(usage.now()), now() < this.paidAt ? paced : Math.max(1, paced));
  }

  spend(cost: number): void {
    this.paidAt = Math.max(this.paidAt, now()) + this.timeFor(cost);
  }

  private get size(): number {
    return this.part * this.quota.usage.limit;
  }

  private timeFor(cost: number): number {
    return (this.quota.usage.per * cost) / this.size;
  }

  private headStart(doubtful: boolean): number {
    return Math.min(this.quota.usage.per, doubtful || this.lapsed ? HEAD_START : Infinity);
  }
}
