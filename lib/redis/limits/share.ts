import type { StoredQuota } from '../../rate-limit/store.js';
import { now } from '../../time/clock.js';

/** How long the other processes are given to tell Redis what they started without it. */
const RETURN_TIME = 3000;

/** The part of a limit that this process keeps to without Redis. The shares of a fleet add up to the limit. */
export class Share {
  private size: number;
  private bindsUntil = -Infinity;
  /** A cost above the share is paid off over several spans. */
  private paidAt = -Infinity;

  constructor(private readonly quota: StoredQuota) {
    this.size = quota.usage.limit;
  }

  /** Whether it holds even though Redis answers, since Redis does not know all that was started. */
  get binds(): boolean {
    return now() < this.bindsUntil;
  }

  bind(): void {
    this.bindsUntil = now() + RETURN_TIME;
  }

  update(size: number): void {
    // The first process that is back would be told that the whole limit is its own.
    if (!this.binds) this.size = size;
  }

  waitFor(cost: number): number {
    if (cost === 0) return 0;
    const { window, usage, reserved } = this.quota;
    const amount = reserved > 0 ? reserved + cost : Math.min(cost, this.size);
    return Math.max(this.paidAt - now(), window.waitFor(amount, usage.now(), this.size));
  }

  available(): number {
    const { window, usage } = this.quota;
    return this.size - window.usedAt(usage.now());
  }

  spend(cost: number): void {
    if (cost > this.size) this.paidAt = now() + (this.quota.usage.per * cost) / this.size;
  }
}
