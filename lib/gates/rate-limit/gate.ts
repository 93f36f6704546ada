import { ConfigError } from '../../errors.js';
import type { Gate, Permit } from '../admission/gate.js';
import type { GatedCall, GatedPlan } from '../admission/gated-call.js';
import { reclaimAbandoned } from '../admission/heartbeat.js';
import type { ListedGate } from '../admission/option.js';
import type { GateWithSeams } from '../admission/seams.js';
import { now } from '../../time/clock.js';
import type { Limit } from './limit.js';
import { Payment } from './payment.js';
import { RatePermit } from './permit.js';

function isSimple({ settings: { cost, actualCost, key, store } }: Limit): boolean {
  return (cost ?? actualCost ?? key ?? store) === undefined;
}

function compareLimits(a: Limit, b: Limit): number {
  // Keyed limits come first, so that each key's line is kept with that key.
  const byKey = Number(a.settings.key === undefined) - Number(b.settings.key === undefined);
  // Names give every process of a fleet the same order in which to ask the store.
  const nameA = a.title ?? '';
  const nameB = b.title ?? '';
  const byName = Number(nameA > nameB) - Number(nameA < nameB);
  return byKey || byName || a.id - b.id;
}

/** All the rate limits of one policy. An attempt starts when every one of them has room. */
export class RateLimitGate implements ListedGate, GateWithSeams {
  readonly name = 'rate-limit';
  readonly reason = 'throttled';
  private readonly usesStore: boolean;
  /** For the quick path: the only limit, if that limit is within this process and every attempt costs it 1. */
  private readonly simpleLimit: Limit | undefined;

  constructor(readonly limits: readonly Limit[]) {
    this.usesStore = limits.some(({ settings }) => settings.store);
    this.simpleLimit = limits.length === 1 ? limits.find(isSimple) : undefined;
  }

  join(gates: readonly Gate[]): Gate {
    const limits = new Set(gates.flatMap((gate) => (gate as Gate & Pick<RateLimitGate, 'limits'>).limits));
    return new RateLimitGate([...limits].sort(compareLimits));
  }

  enter(call: GatedCall): Permit {
    reclaimAbandoned();
    if (!call.isAsync && this.usesStore) {
      throw new ConfigError(
        `${call.plan.label}: a synchronous method cannot wait for the store of its rateLimit; make it async, or begin it with return defer(…) if it gives an Observable.`,
      );
    }
    const charges = this.limits.map((limit) => ({ cost: limit.costOf(call), resource: limit.quotaOf(call) }));
    return new RatePermit(call, charges);
  }

  enterAtOnce(plan: GatedPlan): Permit | undefined {
    const quota = this.simpleLimit?.usage.unkeyed;
    if (quota === undefined || quota.waiting.total > 0 || quota.isWanted) return undefined;
    const time = now();
    if (quota.window.waitFor(1, time + quota.usage.skipped) > 0) return undefined;
    const payment = new Payment(plan, [{ resource: quota, cost: 1 }]);
    payment.pay(time);
    return payment;
  }

  skip(_call: GatedCall, ms: number): void {
    for (const { usage } of this.limits) usage.skipped += ms;
  }

  caveat(): string {
    return 'waits for the rate limit are not counted';
  }
}
