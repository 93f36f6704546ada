// The circuit of `adaptivePolicy()`: its settings, and what the adaptive limit sees of it.
import type { Dependency } from '../gates/adaptive/dependency.js';
import { DEAD_FOR, MAX_PROBE_GAP, PROBE_SHARE } from '../gates/adaptive/pause/pause.js';
import { Priority } from '../gates/adaptive/priority.js';
import { from } from '../backoff/builders.js';
import type { Breaker } from '../gates/circuit/breaker.js';
import type { CircuitOptions } from '../gates/circuit/options.js';
import type { TripRule } from '../gates/circuit/rule.js';
import type { State } from '../gates/circuit/state.js';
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

const FAILURES_TO_OPEN = 100;
const FAILING_FOR = 60_000;

/**
 * It is the adaptive limit that opens the circuit, since it knows more than a rule is told. This rule is for
 * whoever shares the circuit without that limit: 100 failures in a row, over a minute or more.
 */
function whenDead(): TripRule {
  let failures = 0;
  let failingSince = 0;
  return {
    record(failed) {
      failures = failed ? failures + 1 : 0;
      if (failures === 1) failingSince = now();
      return failures >= FAILURES_TO_OPEN && now() - failingSince >= FAILING_FOR;
    },
    reset() {
      failures = 0;
    },
  };
}

/**
 * The open periods of the circuit, each a small share of the outage so far. They grow by the clock and not only by their
 * count, since a probe that hangs fails long after it was sent, and a quiet client sends few.
 */
function* probeGaps(): Generator<number> {
  const failingSince = now() - DEAD_FOR;
  let gap = 0;
  for (;;) {
    const shareOfOutage = (now() - failingSince) * PROBE_SHARE;
    gap = Math.min(MAX_PROBE_GAP, Math.max(gap * (1 + PROBE_SHARE), shareOfOutage));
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

  get state(): State {
    return this.breaker.state;
  }

  covers({ methodId }: GatedPlan): boolean {
    return this.breaker.covers(methodId);
  }

  open({ plan }: AdaptiveCall, cause: unknown): void {
    if (this.breaker.state.name === 'closed') this.breaker.open(plan.settings, cause, plan.methodId);
  }

  recordSuccess({ plan }: AdaptiveCall): void {
    const { breaker } = this;
    this.successes++;
    const isOpenToAnotherMethod = breaker.state.name !== 'closed' && !this.covers(plan);
    if (isOpenToAnotherMethod) breaker.close(plan.settings);
  }

  recordFailure(): void {
    // `whenDead` would shut out the methods that work, so it never gets to count an adaptive call's failures.
    if (this.mayBeDead) this.breaker.health.rule?.reset();
  }

  recordHang({ plan }: AdaptiveCall, stateAtStart: object, error: Error): void {
    const { breaker } = this;
    const isOpenToAnotherMethod = breaker.state.name !== 'closed' && !this.covers(plan);
    const failed = true;
    if (!isOpenToAnotherMethod) breaker.record(stateAtStart as State, failed, plan.settings, error);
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
