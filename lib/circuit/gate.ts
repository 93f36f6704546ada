import { CircuitOpenError } from '../errors.js';
import type { Gate, GatedCall, GatedPlan, Permit } from '../gate/gate.js';
import type { Outcome } from '../gate/outcome.js';
import { withoutStack } from '../gate/stack.js';
import { now } from '../time/clock.js';
import { formatDuration } from '../time/duration.js';
import { titleOf } from './announce.js';
import type { Breaker } from './breaker.js';
import { judgeError } from './judge.js';
import type { Matchers } from './options.js';
import { wakeOnRecovery, wakeNextProbe } from './recovery.js';
import type { State } from './state.js';
import type { Probe } from './trial.js';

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
    const { breaker } = this;
    const { methodId, settings } = call.plan;
    const state = breaker.advance(settings);
    if (state.name === 'closed') return new CircuitPermit(this, call.plan, state, call);
    if (state.name !== 'half-open') return { refusal: this.refuse(state, breaker.retryAfter()) };

    const { trial } = state;
    const time = now();
    const probe = (leased: boolean) =>
      new CircuitPermit(this, call.plan, state, call, trial.start(methodId, time, leased));
    let wait = trial.waitFor(methodId, breaker.settings.probes, time);
    if (wait === 0) {
      // A method that a probe calls shares that probe's lease, or the two would lock each other out.
      if (!breaker.link || trial.hasProbeBesides(methodId, time)) return probe(false);
      const lease = breaker.link.lease(call.remaining());
      if (lease === true) return probe(true);
      if (typeof lease === 'number') wait = lease;
      else if (call.isAsync) return { turn: lease, isCurrent: () => false };
    }
    const refusal = this.refuse(state, Math.ceil(wait));
    trial.noteRefusal(methodId, refusal);
    return { refusal };
  }

  enterAtOnce(plan: GatedPlan): Permit | undefined {
    const { state } = this.breaker.refresh();
    if (state.name !== 'closed') return undefined;
    const permit = new CircuitPermit(this, plan, state);
    permit.start();
    return permit;
  }

  admitsAll(): boolean {
    return this.breaker.refresh().state.name === 'closed';
  }

  refusesFor(): number {
    return this.breaker.retryAfter();
  }

  onRecovery({ methodId }: GatedPlan, wake: () => void): () => void {
    return wakeOnRecovery(this.breaker, methodId, wake);
  }

  private refuse(state: State, retryAfter: number): CircuitOpenError {
    const { breaker } = this;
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
    breaker.health.rejected++;
    breaker.tell('reject', refusal);
    return refusal;
  }
}

/** Leave for one attempt. Its outcome counts only while the state that it began in lasts. */
class CircuitPermit implements Permit {
  /** The time after which the attempt counts as slow. */
  private slowAfter: number | undefined = undefined;

  constructor(
    private readonly gate: CircuitGate,
    private readonly plan: GatedPlan,
    private readonly state: State,
    private readonly call?: GatedCall,
    private readonly probe?: Probe,
  ) {}

  isCurrent(): boolean {
    return this.state === this.gate.breaker.state;
  }

  start(): void {
    const { slowCall } = this.gate.matchers;
    if (slowCall !== undefined) this.slowAfter = now() + slowCall;
  }

  end(outcome: Outcome | undefined): void {
    try {
      if (outcome?.kind === 'returned') this.judgeResult(outcome);
      else if (outcome) this.judgeError(outcome);
    } finally {
      if (this.probe) this.handBack(this.probe);
    }
  }

  private judgeResult(outcome: Outcome): void {
    const { failOnResult } = this.gate.matchers;
    // With no matcher the outcome is left as it is, since adding a property would slow every success.
    if (failOnResult === undefined) return this.record(false);
    outcome.failed = this.plan.judgesResults && failOnResult.test(outcome.value);
    this.record(outcome.failed);
  }

  private judgeError(outcome: Outcome): void {
    const { gate, probe } = this;
    const finding = judgeError(gate.matchers, outcome.value, this.call?.cancellation() !== undefined);
    outcome.failed = finding === 'failure';
    if (outcome.excused) return;
    if (finding !== 'nothing') this.record(outcome.failed, outcome.value);
    else if (probe && this.isCurrent() && probe.trial.blockedItself(probe, outcome.value)) {
      gate.breaker.close(this.plan.settings);
    }
  }

  private record(failed: boolean, error?: unknown): void {
    const { probe, slowAfter } = this;
    probe?.trial.end(probe);
    const slow = slowAfter !== undefined && now() > slowAfter;
    this.gate.breaker.record(this.state, failed || slow, this.plan.settings, error);
  }

  /** A probe that had nothing to report leaves its slot to another. */
  private handBack(probe: Probe): void {
    if (!probe.trial.end(probe) || !this.isCurrent()) return;
    const { breaker } = this.gate;
    if (probe.leased) breaker.link?.returnLease();
    wakeNextProbe(breaker, this.plan.methodId);
  }
}
