import { CircuitOpenError } from '../errors.js';
import type { Gate, GatedCall, GatedPlan, Outage, Permit } from '../gate/gate.js';
import { outages } from '../gate/outage.js';
import { withoutStack } from '../gate/stack.js';
import { formatDuration } from '../time/duration.js';
import { titleOf } from './announce.js';
import type { Breaker } from './breaker.js';
import type { Matchers } from './options.js';
import { CircuitPermit } from './permit.js';
import { wakeOnRecovery } from './recovery.js';

/** A circuit as one method uses it: it lets attempts in or refuses them, and judges how they went. */
export class CircuitGate implements Gate {
  constructor(
    readonly breaker: Breaker,
    /** The method's own. Without them the circuit's apply. */
    private readonly methodMatchers?: Matchers,
  ) {}

  // Getters, since one of these is made for each call.
  get name(): string {
    return 'circuit';
  }

  get reason(): 'circuit-open' {
    return 'circuit-open';
  }

  get matchers(): Matchers {
    const { breaker, methodMatchers } = this;
    if (methodMatchers === undefined) return breaker.settings;
    return breaker.own === undefined ? methodMatchers : { ...breaker.own, ...methodMatchers };
  }

  enter(call: GatedCall): Permit {
    return new CircuitPermit(this, call.plan, call);
  }

  enterAtOnce(plan: GatedPlan): Permit | undefined {
    if (!this.admitsAll()) return undefined;
    const permit = new CircuitPermit(this, plan);
    permit.start();
    return permit;
  }

  admitsAll(): boolean {
    return this.breaker.refresh().state.name === 'closed';
  }

  /** A background call waits at the gate instead. */
  outage({ plan, waitsOutFailures }: GatedCall): Outage | undefined {
    const ms = this.breaker.retryAfter();
    const isRefused = this.breaker.covers(plan.methodId) && (!waitsOutFailures || ms === Infinity);
    return isRefused ? this.outageOf(plan, ms) : undefined;
  }

  private outageOf(plan: GatedPlan, ms: number): Outage | undefined {
    const { breaker, reason } = this;
    const onEnd = (wake: () => void, orWorsens: boolean) =>
      wakeOnRecovery(breaker, plan.methodId, wake, orWorsens);
    return ms > 0
      ? { gate: this, reason, ms, mayEndSoon: breaker.state.name === 'half-open', onEnd }
      : undefined;
  }

  skip(_call: GatedCall, ms: number): void {
    const { breaker } = this;
    const open = breaker.portable();
    if (breaker.waiting) breaker.waiting.skipped += ms;
    if (open.state === 'open' && open.remaining > 0)
      breaker.follow({ ...open, remaining: Math.max(0, open.remaining - ms) });
  }

  refuse(plan: GatedPlan, retryAfter: number): CircuitOpenError {
    const { breaker } = this;
    const { state } = breaker;
    const outlook =
      retryAfter === Infinity ? 'until it is closed' : `try again in ${formatDuration(retryAfter)}`;
    const refusal = withoutStack(
      () =>
        new CircuitOpenError(`${titleOf(breaker.name)} is ${state.name}: ${outlook}`, {
          circuit: breaker.name,
          retryAfter,
          cause: 'opening' in state ? state.opening.cause : undefined,
        }),
    );
    const outage = this.outageOf(plan, retryAfter);
    if (outage) outages.set(refusal, outage);
    breaker.health.rejected++;
    breaker.tell('reject', refusal);
    return refusal;
  }
}
