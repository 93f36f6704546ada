import { CircuitOpenError } from '../../errors.js';
import type { Outage, Permit } from '../admission/gate.js';
import type { GatedCall, GatedPlan } from '../admission/gated-call.js';
import { outages } from '../admission/outage.js';
import type { GateWithSeams } from '../admission/seams.js';
import { withoutStack } from '../../util/error-stack.js';
import { formatDuration } from '../../time/duration.js';
import { titleOf } from './announce.js';
import type { Breaker } from './breaker.js';
import type { Matchers } from './options.js';
import { CircuitPermit } from './permit.js';
import { wakeOnChange } from './recovery.js';

/** A circuit as one method uses it: the gate lets attempts in or refuses them, and judges how they went. */
export class CircuitGate implements GateWithSeams {
  constructor(
    readonly breaker: Breaker,
    /** A method without matchers of its own goes by those of the circuit. */
    private readonly methodMatchers?: Matchers,
  ) {}

  // `name` and `reason` are getters, since fields would be assigned in the gate that is made for each call.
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

  outage({ plan, waitsOutFailures }: GatedCall): Outage | undefined {
    const ms = this.breaker.retryAfter();
    const isIsolated = ms === Infinity;
    const waitsAtGate = waitsOutFailures && !isIsolated;
    if (waitsAtGate || !this.breaker.covers(plan.methodId)) return undefined;
    return this.outageOf(plan, ms);
  }

  skip(_call: GatedCall, ms: number): void {
    const { breaker } = this;
    const portable = breaker.portable();
    if (breaker.waiting) breaker.waiting.skipped += ms;
    if (portable.state === 'open' && portable.remaining > 0) {
      breaker.follow({ ...portable, remaining: Math.max(0, portable.remaining - ms) });
    }
  }

  /** Makes the error for an attempt that is refused, and counts the refusal. */
  refuse(plan: GatedPlan, retryAfter: number): CircuitOpenError {
    const { breaker } = this;
    const { state } = breaker;
    const outlook =
      retryAfter === Infinity ? 'until it is closed' : `try again in ${formatDuration(retryAfter)}`;
    const message = `${titleOf(breaker.name)} is ${state.name}: ${outlook}`;
    const cause = 'opening' in state ? state.opening.cause : undefined;
    const details = { circuit: breaker.name, retryAfter, cause };
    const refusal = withoutStack(() => new CircuitOpenError(message, details));

    const outage = this.outageOf(plan, retryAfter);
    if (outage) outages.set(refusal, outage);
    breaker.health.rejected++;
    breaker.tell('reject', refusal);
    return refusal;
  }

  private outageOf(plan: GatedPlan, ms: number): Outage | undefined {
    if (ms <= 0) return undefined;
    const { breaker, reason } = this;
    return {
      gate: this,
      reason,
      ms,
      mayEndSoon: breaker.state.name === 'half-open',
      onChange: (wake, change) => wakeOnChange(breaker, plan.methodId, wake, change),
    };
  }
}
