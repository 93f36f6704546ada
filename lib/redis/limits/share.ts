import type { StoredQuota } from '../../gates/rate-limit/store.js';
import { now } from '../../time/clock.js';
import type { Grant } from './script.js';

/** After an outage or a loss, how long the other processes are given to tell Redis what it has missed. */
export const RECOVERY_TIME = 3000;

/** Redis forgets a process that has not asked for about this long, and gives that process's share to others. */
const FORGOTTEN_AFTER = 10_000;

/** A process that cannot count on its share goes at the limit's average pace, and at most this many ms ahead. */
export const MAX_BURST_TIME = 60_000;

/** The part of a limit that this process keeps to without Redis. The shares of a fleet add up to the limit. */
export class Share {
  /** The share, as a fraction of the limit. */
  private fraction = 1;
  /** When Redis last stated the share. */
  private updatedAt = -Infinity;
  /** The most that this process may have in its window while the calls that others made by `updatedAt` still count. */
  private room = 0;
  /** True if Redis may have given the share to other processes. */
  private isStale = true;
  /** When the starts so far would all have been due, at the share's average pace. */
  private pacedUntil = -Infinity;

  constructor(private readonly quota: StoredQuota) {}

  /** `ownUse` is the cost that this process had in its window when it asked. */
  update(fraction: number, ownUse: number, { free, held }: Grant): void {
    this.fraction = fraction;
    this.room = ownUse + Math.max(held, fraction * free);
    this.updatedAt = now();
    this.isStale = false;
    this.resetPace();
  }

  /** Called when the process begins to wait for Redis. A share that is fresh then lasts through the whole outage. */
  markStaleIfOld(): void {
    if (now() - this.updatedAt > FORGOTTEN_AFTER) this.isStale = true;
  }

  resetPace(): void {
    this.pacedUntil = -Infinity;
  }

  /**
   * The ms until `cost` fits the share. `isRecovering` is true just after an outage or a loss, when other
   * processes may have used what this process counted on.
   */
  waitFor(cost: number, { isRecovering }: { isRecovering: boolean }): number {
    if (cost === 0) return 0;
    const { size, room, quota } = this;
    const { window, usage } = quota;

    // The tolerance keeps a rounding error from making a cost too large.
    const exceedsRoom = cost > room * (1 + 1e-12);
    const untilRoom = exceedsRoom ? Infinity : window.waitFor(cost, usage.now(), room);
    const untilOthersCallsExpire = this.updatedAt + usage.per - now();
    const waitForRoom = Math.min(untilRoom, untilOthersCallsExpire);

    const waitForSize = window.waitFor(Math.min(cost, size), usage.now(), size);

    // The lead is never below 0, so a process that is not ahead of its pace may start one attempt of any cost.
    const allowedLead = Math.max(0, this.burstTime({ isRecovering }) + 1 - this.timeFor(cost));
    const waitForPace = this.pacedUntil - now() - allowedLead;

    return Math.max(waitForSize, waitForRoom, waitForPace);
  }

  /** The cost that may start now. */
  available(): number {
    const { window, usage } = this.quota;
    const othersCallsStillCount = now() < this.updatedAt + usage.per;
    const capacity = othersCallsStillCount ? Math.min(this.room, this.size) : this.size;
    const leftInWindow = capacity - window.usedAt(usage.now());

    const lead = Math.max(0, this.pacedUntil - now());
    const leftInBurst = (this.burstTime({ isRecovering: false }) + 1 - lead) / this.timeFor(1);
    const allowedByPace = lead > 0 ? leftInBurst : Math.max(1, leftInBurst);

    return Math.min(leftInWindow, allowedByPace);
  }

  spend(cost: number): void {
    this.pacedUntil = Math.max(this.pacedUntil, now()) + this.timeFor(cost);
  }

  private get size(): number {
    return this.fraction * this.quota.usage.limit;
  }

  /** How long `cost` takes at the share's average pace. */
  private timeFor(cost: number): number {
    return (this.quota.usage.per * cost) / this.size;
  }

  /** How far ahead of the average pace the starts may run, in ms. */
  private burstTime({ isRecovering }: { isRecovering: boolean }): number {
    const { per } = this.quota.usage;
    return isRecovering || this.isStale ? Math.min(per, MAX_BURST_TIME) : per;
  }
}
