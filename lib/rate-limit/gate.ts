import { ConfigError } from '../errors.js';
import type { Gate, GatedCall, GatedPlan, Permit } from '../gate/gate.js';
import { reclaimAbandoned } from '../gate/heartbeat.js';
import type { ListedGate } from '../gate/option.js';
import { now } from '../time/clock.js';
import type { Limit } from './limit.js';
import { Payment } from './payment.js';
import { RatePermit } from './permit.js';

/** All the rate limits of one policy. An attempt starts when every one of them has room. */
export class RateLimitGate implements ListedGate {
  readonly name = 'rate-limit';
  readonly reason = 'throttled';
  readonly chargesAtStart = true;
  private readonly isShared: boolean;
  /** Set if there is one limit, within this process, and every attempt costs it 1. */
  private readonly simple: Limit | undefined;

  constructor(readonly limits: readonly Limit[]) {
    this.isShared = limits.some(({ settings }) => settings.store);
    const [first] = limits;
    const { cost, actualCost, key, store } = first?.settings ?? {};
    this.simple = limits.length === 1 && !(cost ?? actualCost ?? key ?? store) ? first : undefined;
  }

  join(gates: readonly Gate[]): Gate {
    const limits = new Set(gates.flatMap((gate) => (gate as Gate & { limits: Limit[] }).limits));
    // Keyed limits come first, so that each key's line is kept with that key.
    const rank = ({ settings }: Limit) => Number(settings.key === undefined);
    // Names give every process of a fleet the same order in which to ask the store.
    const byName = ({ title: a = '' }: Limit, { title: b = '' }: Limit) => Number(a > b) - Number(a < b);
    return new RateLimitGate([...limits].sort((a, b) => rank(a) - rank(b) || byName(a, b) || a.id - b.id));
  }

  enter(call: GatedCall): Permit {
    reclaimAbandoned();
    if (!call.isAsync && this.isShared) {
      throw new ConfigError(
        `${call.plan.label}: a synchronous method cannot wait for the store of its rateLimit; make it async, or begin it with return defer(…) if it gives an Observable.`,
      );
    }
    return new RatePermit(
      call,
      this.limits.map((limit) => ({ cost: limit.costOf(call), resource: limit.quotaOf(call) })),
    );
  }

  enterAtOnce(plan: GatedPlan): Permit | undefined {
    const quota = this.simple?.usage.unkeyed;
    if (quota === undefined || quota.waiting > 0 || !quota.isNext(false)) return undefined;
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
