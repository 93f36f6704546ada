import type { Gate, GatedCall, GatedPlan, Permit } from '../gate/gate.js';
import { reclaimAbandoned } from '../gate/heartbeat.js';
import { now } from '../time/clock.js';
import type { Limit } from './limit.js';
import { Line, throttled, TOO_LONG } from './line.js';
import { RatePermit, type Charge } from './permit.js';

/** All the rate limits of one policy. An attempt starts when every one of them has room. */
export class RateLimitGate implements Gate {
  readonly name = 'rate-limit';
  readonly reason = 'throttled';
  private readonly maxWait: number;
  /** Set if there is one limit, and every attempt costs it 1. */
  private readonly simple: Limit | undefined;

  constructor(private readonly limits: readonly Limit[]) {
    this.maxWait = Math.min(...limits.map(({ settings }) => settings.maxWait));
    const [first] = limits;
    const isSimple = limits.length === 1 && !first?.settings.cost && !first?.settings.key;
    this.simple = isSimple ? first : undefined;
  }

  join(gates: readonly Gate[]): Gate {
    const limits = new Set(gates.flatMap((gate) => (gate as Gate & { limits: Limit[] }).limits));
    // Keyed limits come first, so that one tenant's wait for its own quota holds nothing that others need.
    const rank = ({ settings }: Limit) => Number(settings.key === undefined);
    return new RateLimitGate([...limits].sort((a, b) => rank(a) - rank(b) || a.id - b.id));
  }

  enter(call: GatedCall): Permit {
    reclaimAbandoned();
    const charges = this.limits.map((limit) => ({ cost: limit.costOf(call), quota: limit.quotaOf(call) }));
    const hasRoom = charges.every(
      ({ quota, cost }) => quota.contenders.size === 0 && quota.waitFor(cost) === 0,
    );
    if (!hasRoom) return this.queue(call, charges);
    const permit = new RatePermit(call.plan, charges);
    for (const charge of charges) permit.reserve(charge);
    return permit;
  }

  enterAtOnce(plan: GatedPlan): Permit | undefined {
    const quota = this.simple?.usage.unkeyed;
    if (quota === undefined || quota.waiting > 0) return undefined;
    const time = now();
    if (quota.window.waitFor(quota.reserved + 1, time + quota.usage.skipped) > 0) return undefined;
    const permit = new RatePermit(plan, [{ quota, cost: 1 }]);
    permit.start(time);
    return permit;
  }

  skip(_call: GatedCall, ms: number): void {
    for (const { usage } of this.limits) usage.skipped += ms;
  }

  caveat(): string {
    return 'waits for the rate limit are not counted';
  }

  stats(): { limit: number; waiting: number } {
    const { settings, usage } = this.limits.reduce((a, b) => (b.usage.waiting > a.usage.waiting ? b : a));
    return { limit: settings.limit, waiting: usage.waiting };
  }

  private queue(call: GatedCall, charges: Charge[]): Permit {
    const line = Line.for(charges);
    const refuse = (why: string) => ({ refusal: throttled(call, line.expectedWait(charges), why) });
    if (!call.isAsync) return refuse('and a synchronous method cannot wait');
    const full = this.limits.find(({ settings, usage }) => usage.waiting >= settings.queue);
    if (full) return refuse(`and its queue of ${full.settings.queue} is full`);
    // An attempt may start at the very end of `maxWait`, but at the end of `within` it would have no time to run.
    const patience = Math.min(this.maxWait, call.remaining() - 0.5);
    if (patience < Infinity && line.expectedWait(charges) > patience) return refuse(TOO_LONG);
    const permit = new RatePermit(call.plan, charges);
    line.join(permit, call, patience);
    return permit;
  }
}
