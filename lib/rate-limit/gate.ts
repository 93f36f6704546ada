import { ConfigError } from '../errors.js';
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
  readonly chargesAtStart = true;
  private readonly maxWait: number;
  private readonly isShared: boolean;
  /** Set if there is one limit, within this process, and every attempt costs it 1. */
  private readonly simple: Limit | undefined;

  constructor(readonly limits: readonly Limit[]) {
    this.maxWait = Math.min(...limits.map(({ settings }) => settings.maxWait));
    this.isShared = limits.some(({ settings }) => settings.store);
    const [first] = limits;
    const isSimple =
      limits.length === 1 && !first?.settings.cost && !first?.settings.key && !first?.settings.store;
    this.simple = isSimple ? first : undefined;
  }

  join(gates: readonly Gate[]): Gate {
    const limits = new Set(gates.flatMap((gate) => (gate as Gate & { limits: Limit[] }).limits));
    // Keyed limits come first, so that one tenant's wait for its own quota holds nothing that others need.
    const rank = ({ settings }: Limit) => Number(settings.key === undefined);
    // Names give every process of a fleet the same order, so that no two hold what the other waits for.
    const byName = ({ title: a = '' }: Limit, { title: b = '' }: Limit) => Number(a > b) - Number(a < b);
    return new RateLimitGate([...limits].sort((a, b) => rank(a) - rank(b) || byName(a, b) || a.id - b.id));
  }

  enter(call: GatedCall): Permit {
    reclaimAbandoned();
    if (!call.isAsync && this.isShared) {
      throw new ConfigError(
        `${call.plan.label}: a synchronous method cannot wait for the store of its rateLimit; make it async.`,
      );
    }
    const charges = this.limits.map((limit) => ({ cost: limit.costOf(call), quota: limit.quotaOf(call) }));
    const hasRoom = charges.every(
      ({ quota, cost }) => quota.contenders.size === 0 && quota.waitFor(cost, call) === 0,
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

  private queue(call: GatedCall, charges: Charge[]): Permit {
    const line = Line.for(charges);
    const refuse = (why: string) => ({ refusal: throttled(call, line.expectedWait(charges), why) });
    if (!call.isAsync) return refuse('and a synchronous method cannot wait');
    const full = this.limits.find(({ settings, usage }) => usage.waiting >= settings.queue);
    // An attempt that waits only for the store's answer needs no place in the queue.
    if (full && !(this.isShared && line.leastWait(charges) === 0))
      return refuse(`and its queue of ${full.settings.queue} is full`);
    // An attempt may start at the very end of `maxWait`, but at the end of `within` it would have no time to run.
    const patience = Math.min(full ? 0 : this.maxWait, call.remaining() - 0.5);
    if (patience < Infinity && line.expectedWait(charges) > patience) return refuse(TOO_LONG);
    const permit = new RatePermit(call.plan, charges);
    line.join(permit, call, patience);
    return permit;
  }
}
