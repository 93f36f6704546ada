import { retryAfterOf } from '../../classify/retry-after.js';
import { isThrottling, isThrottlingResponse } from '../../classify/throttling.js';
import type { GatedPlan } from '../admission/gated-call.js';
import type { Outcome } from '../admission/outcome.js';
import type { PermitWithSeams } from '../admission/seams.js';
import { now } from '../../time/clock.js';
import type { ActualCost } from './actual-cost.js';
import type { Charge } from './estimate.js';
import type { Quota } from './limit.js';

/** What an attempt pays at the moment that it starts, and what the attempt's answer teaches its limits. */
export class Payment implements PermitWithSeams {
  pendingCost: ActualCost | undefined = undefined;
  /** Set only if a limit wants to know how long the answer took. */
  private startedAt: number | undefined = undefined;

  constructor(
    private readonly plan: GatedPlan,
    readonly needs: readonly Charge[],
  ) {}

  pay(time: number): void {
    for (const { resource: quota, cost } of this.needs) {
      quota.window.spend(cost, time + quota.usage.skipped);
      quota.lease?.spend(cost);
      // Reading the clock again costs more than all the rest, and a margin matters only near the limit. A process does
      // not know how near its fleet is.
      const usedShare = quota.lease ? 1 : quota.window.share;
      if (quota.usage.margin.isWanted(usedShare)) this.startedAt = time;
    }
  }

  end(outcome: Outcome | undefined): undefined {
    this.settleCost(outcome);
    if (outcome?.kind === 'returned') this.learnFrom(outcome.value, isThrottlingResponse);
    else if (outcome?.kind === 'threw') this.learnFrom(outcome.value, isThrottling);
  }

  carryOver(): PermitWithSeams {
    return {
      pendingCost: this.pendingCost,
      end: (outcome) => {
        this.end(outcome);
        return undefined;
      },
    };
  }

  private settleCost(outcome: Outcome | undefined): void {
    const { pendingCost } = this;
    if (pendingCost === undefined) return;
    const succeeded = outcome?.kind === 'returned' && !outcome.isRetriable;
    if (!succeeded) pendingCost.settle();
    else if (!pendingCost.isDeferredToStream) pendingCost.settle({ item: outcome.value });
  }

  /** `answer` is a result or an error, and `showsThrottling` is the test for that kind of answer. */
  private learnFrom(answer: unknown, showsThrottling: (answer: unknown) => boolean): void {
    const isThrottled = showsThrottling(answer);
    for (const { resource } of this.needs) {
      if (this.startedAt !== undefined) resource.usage.margin.observe(now() - this.startedAt);
      if (!isThrottled) resource.usage.lastThrottled = undefined;
    }
    if (!isThrottled) return;
    const statedWait = Math.min(retryAfterOf(answer) ?? 0, this.plan.maxRetryAfter || 0);
    if (statedWait > 0) this.pauseLimits(statedWait);
  }

  /** A stated wait may be for one key alone. So a limit that keys share pauses only when two keys in a row are told to. */
  private pauseLimits(ms: number): void {
    const quotas = this.needs.map(({ resource }) => resource);
    const keyedQuota = quotas.find(({ key }) => key !== undefined);
    for (const quota of quotas) {
      const { usage } = quota;
      const until = usage.now() + ms;
      const isSharedByKeys = keyedQuota !== undefined && quota.key === undefined;
      if (!isSharedByKeys) {
        pause(quota, until);
        continue;
      }
      const previous = usage.lastThrottled;
      if (previous && previous.quota !== keyedQuota) pause(quota, Math.min(until, previous.until));
      usage.lastThrottled = { quota: keyedQuota, until };
    }
  }
}

function pause(quota: Quota, until: number): void {
  quota.window.pause(until);
  quota.lease?.paused();
  quota.wake();
}
