import { retryAfterOf } from '../classify/retry-after.js';
import { isThrottling, isThrottlingResponse } from '../classify/throttling.js';
import type { GatedPlan } from '../gate/gate.js';
import type { Outcome } from '../gate/outcome.js';
import { Waiter } from '../gate/waiter.js';
import { now } from '../time/clock.js';
import type { Quota } from './limit.js';

/** What an attempt needs of one limit. */
export interface Charge {
  readonly quota: Quota;
  readonly cost: number;
}

/** An attempt's claim on its limits. It pays at the moment that it starts. */
export class RatePermit extends Waiter {
  /** How many of its charges are reserved, from the first on. */
  reserved = 0;
  /** Set while it stands in a line. */
  line: { leave(): void; wake(): void } | undefined = undefined;
  private startedAt: number | undefined = undefined;

  constructor(
    readonly plan: GatedPlan,
    readonly charges: readonly Charge[],
  ) {
    super({ plan });
  }

  /** The first charge that is not reserved yet. */
  get next(): Charge | undefined {
    return this.charges[this.reserved];
  }

  reserve({ quota, cost }: Charge): void {
    quota.reserve(cost);
    this.reserved++;
  }

  start(time = now()): void {
    for (const { quota, cost } of this.charges) {
      if (this.reserved > 0) quota.unreserve(cost);
      quota.window.spend(cost, time + quota.usage.skipped);
      quota.lease?.spend(cost);
      // Reading the clock again costs more than all the rest, and a margin matters only near the limit.
      if (quota.usage.margin.isWanted(quota.lease ? 1 : quota.window.share)) this.startedAt = time;
    }
    this.reserved = 0;
  }

  end(outcome: Outcome | undefined): void {
    if (outcome?.kind !== 'returned' && outcome?.kind !== 'threw') return;
    const { kind, value } = outcome;
    if (this.startedAt !== undefined) {
      for (const { quota } of this.charges) quota.usage.margin.observe(now() - this.startedAt);
    }
    if (kind === 'returned' ? isThrottlingResponse(value) : isThrottling(value))
      this.pause(retryAfterOf(value));
  }

  /** Gives back what it has reserved. */
  unreserve(): void {
    const held = this.charges.slice(0, this.reserved);
    this.reserved = 0;
    for (const { quota, cost } of held) quota.unreserve(cost);
    for (const { quota } of held) quota.contenders.first?.wake();
  }

  protected override poll(): void {
    this.line?.wake();
  }

  protected leave(): void {
    this.line?.leave();
    if (this.reserved > 0) this.unreserve();
  }

  /** The server has asked for a pause, which holds for everyone behind the same quotas. */
  private pause(hint: number | undefined): void {
    const ms = Math.min(hint ?? 0, this.plan.settings.maxRetryAfter || 0);
    if (ms === 0) return;
    for (const { quota } of this.charges) quota.window.pause(quota.usage.now() + ms);
    for (const { quota } of this.charges) quota.lease?.paused();
    for (const { quota } of this.charges) quota.wake();
  }
}
