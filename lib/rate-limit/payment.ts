import { retryAfterOf } from '../classify/retry-after.js';
import { isThrottling, isThrottlingResponse } from '../classify/throttling.js';
import type { GatedPlan, Permit } from '../gate/gate.js';
import type { Outcome } from '../gate/outcome.js';
import { now } from '../time/clock.js';
import type { ActualCost } from './actual-cost.js';
import type { Charge } from './estimate.js';
import type { Quota } from './limit.js';

/** What an attempt pays at the moment that it starts, and what its answer teaches its limits. */
export class Payment implements Permit {
  bill: ActualCost | undefined = undefined;
  private startedAt: number | undefined = undefined;

  constructor(
    private readonly plan: GatedPlan,
    readonly needs: readonly Charge[],
  ) {}

  pay(time: number): void {
    for (const { resource: quota, cost } of this.needs) {
      quota.window.spend(cost, time + quota.usage.skipped);
      quota.lease?.spend(cost);
      // Reading the clock again costs more than all the rest, and a margin matters only near the limit.
      if (quota.usage.margin.isWanted(quota.lease ? 1 : quota.window.share)) this.startedAt = time;
    }
  }

  end(outcome: Outcome | undefined): void {
    const { bill } = this;
    if (bill && (outcome?.kind !== 'returned' || outcome.retriable)) bill.settle();
    else if (bill?.isForStream === false) bill.settle({ item: outcome?.value });
    if (outcome?.kind !== 'returned' && outcome?.kind !== 'threw') return;
    const { kind, value } = outcome;
    const isThrottled = kind === 'returned' ? isThrottlingResponse(value) : isThrottling(value);
    for (const { resource } of this.needs) {
      if (this.startedAt !== undefined) resource.usage.margin.observe(now() - this.startedAt);
      if (!isThrottled) resource.usage.throttled = undefined;
    }
    if (isThrottled) this.heed(Math.min(retryAfterOf(value) ?? 0, this.plan.maxRetryAfter || 0));
  }

  /** A stated wait may be for one key alone. What keys share is paused only when two in a row are told to wait. */
  private heed(ms: number): void {
    if (ms === 0) return;
    const quotas = this.needs.map(({ resource }) => resource);
    const keyed = quotas.find(({ key }) => key !== undefined);
    for (const quota of quotas) {
      const { usage } = quota;
      const until = usage.now() + ms;
      if (keyed === undefined || quota.key !== undefined) pause(quota, until);
      else {
        const before = usage.throttled;
        if (before && before.by !== keyed) pause(quota, Math.min(until, before.until));
        usage.throttled = { by: keyed, until };
      }
    }
  }
}

function pause(quota: Quota, until: number): void {
  quota.window.pause(until);
  quota.lease?.paused();
  quota.wake();
}
