// The circuit of `adaptivePolicy()`: its settings, and what the adaptive limit sees of it.
import type { Dependency } from '../gates/adaptive/dependency.js';
import { DEAD_FOR, MAX_PROBE_GAP, PROBE_SHARE } from '../gates/adaptive/pause.js';
import { Priority } from '../gates/adaptive/priority.js';
import { from } from '../backoff/builders.js';
import type { Breaker } from '../gates/circuit/breaker.js';
import type { CircuitOptions } from '../gates/circuit/options.js';
import type { TripRule } from '../gates/circuit/rule.js';
import { isThrottling, isThrottlingResponse } from '../classify/throttling.js';
import { isTransient, isTransientResponse } from '../classify/transient.js';
import { CircuitOpenError } from '../errors.js';
import type { AdaptiveCall } from '../gates/adaptive/adaptive-call.js';
import type { GatedPlan } from '../gates/admission/gated-call.js';
import type { Outage } from '../gates/admission/gate.js';
import { outages } from '../gates/admission/outage.js';
import { withoutStack } from '../util/error-stack.js';
import { now } from '../time/clock.js';
import { formatDuration } from '../time/duration.js';

/**
 * It is the adaptive limit that opens the circuit, since it knows more than a rule is told. This rule is for
 * whoever shares the circuit without that limit: 100 failures in a row, over a minute or more.
 */
function whenDead(): TripRule {
  let failures = 0;
  let since = 0;
  return {
    record(failed) {
      failures = failed ? failures + 1 : 0;
      if (failures === 1) since = now();
      return failures >= 100 && now() - since >= 60_000;
    },
    reset() {
      failures = 0;
    },
  };
}

/** By the clock, since a probe that hangs fails long after it was sent, and a quiet client sends few. */
function* probeGaps(): Generator<number> {
  const since = now() - DEAD_FOR;
  for (let gap = 0; ;) {
    gap = Math.min(MAX_PROBE_GAP, Math.max(gap * (1 + PROBE_SHARE), (now() - since) * PROBE_SHARE));
    yield gap;
  }
}

export const adaptiveCircuit: CircuitOptions = {
  failOn: (error: unknown) => isTransient(error) && !isThrottling(error),
  failOnResult: (result) => isTransientResponse(result) && !isThrottlingResponse(result),
  trip: whenDead,
  resetAfter: /* @__PURE__ */ from(probeGaps),
};

export class CircuitDependency implements Dependency {
  successes = 0;
  readonly priority = new Priority();

  constructor(private readonly breaker: Breaker) {}

  get name(): string {
    return this.breaker.name;
  }

  get key(): string | undefined {
    return this.breaker.key;
  }

  get closings(): number {
    return this.breaker.closings;
  }

  get mayBeDead(): boolean {
    return this.breaker.settings.trip === whenDead;
  }

  covers({ methodId }: GatedPlan): boolean {
    return this.breaker.covers(methodId);
  }

  open({ plan }: AdaptiveCall, cause: unknown): void {
    if (this.breaker.state.name === 'closed') this.breaker.open(plan.settings, cause, plan.methodId);
  }

  record({ plan }: AdaptiveCall, succeeded: boolean): void {
    const { breaker } = this;
    if (succeeded) this.successes++;
    // `whenDead` would shut out the methods that work.
    else if (this.mayBeDead) breaker.health.rule?.reset();
    if (succeeded && breaker.state.name !== 'closed' && !this.covers(plan)) breaker.close(plan.settings);
  }

  refuse({ label }: GatedPlan, outage: Outage, cause: unknown): Error {
    const { breaker } = this;
    const message = `${label} is failing: try again in ${formatDuration(outage.ms)}`;
    const details = { circuit: breaker.name, retryAfter: outage.ms, cause };
    const refusal = withoutStack(() => new CircuitOpenError(message, details));
    outages.set(refusal, outage);
    breaker.health.rejected++;
    breaker.tell('reject', refusal);
    return refusal;
  }
}
